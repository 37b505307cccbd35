// The fast solver: the Lagrangian step and compact starts, polished along their outlines.
#pragma once

#include "deadline.hpp"
#include "flip/fast/rectangles.hpp"
#include "flip/lagrangian.hpp"

namespace slip::flip {

// `effort` scales the number of starts and the width of the beam; 1 is the default. `rectangles` is
// null if the cells have no positions, and the exchange search then makes the starts.
Choice solve_fast(const Levels& levels, RectangleSearch* rectangles, const Relaxation& relaxation,
                  Capacity capacity, double effort, const Deadline& deadline);

}  // namespace slip::flip
