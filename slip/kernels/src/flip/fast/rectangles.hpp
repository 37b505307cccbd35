// Starting points for the local search: steps made of a few rectangles.
#pragma once

#include <optional>
#include <vector>

#include "flip/fast/rectangle_scan.hpp"

namespace slip::flip {

// The perimeter of a step grows like the root of its area, which the relaxation does not see, so
// good steps are compact. A start adds to `base` one good rectangle for some share of the capacity
// left, even if that is no gain yet, and then the best rectangles that still fit.
class RectangleSearch {
 public:
  explicit RectangleSearch(const Levels& levels);

  std::vector<Choice> starts(const Choice& base, Capacity capacity, double effort,
                             const Deadline& deadline);

 private:
  struct Placement : Rectangle {
    std::size_t piece;
  };
  struct Layout {
    std::vector<Placement> placements;
    double cost;
  };

  // Connected nodes of one level and sign.
  struct Piece {
    std::vector<int> nodes;
    double best_rate;
    Box box;
    std::optional<RectangleTable> untouched, touched;  // made when first needed
    const RectangleTable* table = nullptr;             // the one that goes with the current base
  };

  const RectangleTable& choose_table(Piece& piece, const Flips& base) const;
  std::vector<Placement> survey(const Flips& base, Capacity left, const Deadline& deadline);
  std::vector<Placement> seeds(std::vector<Placement> surveyed, Capacity left, double effort);
  Layout complete(const Placement& seed, const std::vector<Placement>& surveyed, Capacity left);
  Choice apply(const Layout& layout, Choice choice, Capacity capacity) const;

  const Levels& levels_;
  std::vector<Piece> pieces_;  // best rate first
  RectangleScan scan_;
};

}  // namespace slip::flip
