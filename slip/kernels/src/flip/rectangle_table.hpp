// The cost of flipping a rectangle's worth of one piece, in constant time.
#pragma once

#include <optional>
#include <vector>

#include "flip/levels.hpp"

namespace slip::flip {

// The nodes of a piece with x0 ≤ x < x1 and y0 ≤ y < y1, counted from the piece's corner.
struct Rectangle {
  int x0, x1, y0, y1;
  double cost;
  Capacity used;
};

class RectangleTable {
 public:
  // For the nodes of `piece` that `flips` leaves unflipped, and rectangles up to `capacity`.
  RectangleTable(const Levels& levels, const std::vector<int>& piece, const Flips& flips,
                 Capacity capacity);

  // A good rectangle that uses at most `limit`, and at least half of that unless it is a gain.
  std::optional<Rectangle> best_within(Capacity limit) const;
  // The capacity of the rectangle that gains the most per capacity.
  Capacity most_efficient() const;
  std::vector<int> nodes_in(const Rectangle& rectangle) const;

 private:
  // Sums over all cells below and to the left of a lattice point. A rectangle's cost adds up those
  // at its corners: each holds the costs and inner edges, and mends the two sides that it ends.
  struct Sums {
    double cost, left_side, bottom_side;
    Capacity used;
  };

  const Sums& at(int x, int y) const { return sums_[x * (height_ + 1) + y]; }
  Rectangle measure(int x0, int x1, int y0, int y1) const;
  template <class Visit>
  void scan(const std::vector<int>& lefts, const std::vector<int>& rights,
            const std::vector<int>& bottoms, const std::vector<int>& tops, Capacity limit,
            Visit visit) const;
  Rectangle refine(Rectangle rectangle, Capacity limit) const;

  int width_ = 0, height_ = 0, stride_ = 1;
  std::vector<int> node_at_;
  std::vector<Sums> sums_;
  std::vector<Rectangle> coarse_;  // the best on the coarse lattice, by rising capacity
};

}  // namespace slip::flip
