// Starting points for the local search: steps made of a few rectangles.
#pragma once

#include <vector>

#include "flip/rectangle_table.hpp"

namespace slip::flip {

// The perimeter of a step grows like the root of its area, which the relaxation does not see, so
// good steps are compact. A start adds to `base` one good rectangle for some share of the capacity
// left, even if that is no gain yet, and then the best rectangles that still fit.
class RectangleSearch {
 public:
  RectangleSearch(const Levels& levels, Choice base);

  std::vector<Choice> starts(Capacity capacity, double effort, const Deadline& deadline) const;

 private:
  struct Placement : Rectangle {
    std::size_t piece;
  };
  struct Layout {
    std::vector<Placement> placements;
    double cost;
  };

  std::vector<Placement> seeds(std::vector<Placement> surveyed, Capacity left, double effort) const;
  Layout complete(const Placement& seed, const std::vector<Placement>& surveyed, Capacity left) const;
  Choice apply(const Layout& layout, Capacity capacity) const;

  const Levels& levels_;
  const Choice base_;
  std::vector<RectangleTable> tables_;
};

}  // namespace slip::flip
