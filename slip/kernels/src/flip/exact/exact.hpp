// The exact solver: raises the bound to the incumbent, or finds a better one.
#pragma once

#include "flip/exact/pass.hpp"
#include "flip/lagrangian.hpp"

namespace slip::flip {

struct Proof {
  Choice best;
  double bound;
};

// Stops once best − bound is within a millionth of a jump or `gap`·|best|, or a resource runs out.
Proof prove(const Levels& levels, const Relaxation& relaxation, Capacity capacity, Choice incumbent,
            double gap, Resources& resources);

}  // namespace slip::flip
