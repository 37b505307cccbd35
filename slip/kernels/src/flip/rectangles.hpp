// Starting points for the local search: steps made of a few rectangles.
#pragma once

#include <vector>

#include "deadline.hpp"
#include "flip/levels.hpp"

namespace slip::flip {

// The perimeter of a step grows like the root of its area, which the relaxation does not see, so
// good steps are compact. Each start adds to `base` the best rectangle for some share of the
// capacity left, even if that is no gain yet, and then the best rectangles that still fit.
std::vector<Choice> rectangle_starts(const Levels& levels, const Choice& base, Capacity capacity,
                                     const Deadline& deadline);

}  // namespace slip::flip
