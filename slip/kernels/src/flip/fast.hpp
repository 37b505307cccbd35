// The fast solver: the Lagrangian step and rectangle starts, polished along their outlines.
#pragma once

#include "deadline.hpp"
#include "flip/lagrangian.hpp"
#include "flip/levels.hpp"

namespace slip::flip {

struct Outcome {
  Choice best;
  double bound;
};

// `effort` scales the number of starts and the width of the beam; 1 is the default.
Outcome solve_fast(const Levels& levels, const Relaxation& relaxation, Capacity capacity,
                   double effort, const Deadline& deadline);

}  // namespace slip::flip
