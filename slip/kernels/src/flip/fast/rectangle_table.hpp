// The cost of flipping a rectangle's worth of one piece, in constant time.
#pragma once

#include <algorithm>
#include <array>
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

inline std::optional<Rectangle> meeting(const Rectangle& a, const Rectangle& b) {
  const Rectangle both{
      std::max(a.x0, b.x0), std::min(a.x1, b.x1), std::max(a.y0, b.y0), std::min(a.y1, b.y1), 0, 0};
  return both.x0 <= both.x1 && both.y0 <= both.y1 ? std::optional(both) : std::nullopt;
}

// A union of rectangles, as the signed terms of inclusion and exclusion. That is exact for costs
// too, if rectangles that only touch count as meeting in one of zero width.
struct Cover {
  struct Term {
    Rectangle box;
    int sign;
  };

  void add(const Rectangle& rectangle);

  std::vector<Term> terms;
};

enum Axis { kX, kY };

// Prefix sums over the sides of rectangles. Side 2·k is a low one on line k, and 2·k + 1 a high
// one; they differ by the inner edges that cross the line.
class RectangleTable {
 public:
  // `piece` lists connected nodes of one level and sign. Those that `flips` leaves alone count.
  RectangleTable(const Levels& levels, const std::vector<int>& piece, const Box& box,
                 const Flips& flips);

  int length(Axis axis) const { return static_cast<int>(borders_[axis].size()) - 1; }
  Capacity capacity() const { return used_.back(); }
  double mean_weight() const { return mean_weight_; }
  // How much of the piece's outline runs on each line.
  const std::vector<int>& borders(Axis axis) const { return borders_[axis]; }

  // The rectangle with the cost and capacity that it adds to `taken`.
  Rectangle measure(Rectangle rectangle, const Cover& taken) const;
  std::vector<int> nodes_in(const Rectangle& rectangle) const;

  // The offsets of two sides, one on each axis, add up to that of their corner.
  std::size_t offset(Axis axis, int side) const {
    const std::size_t point = axis == kX ? index(side / 2, 0) : index(0, side / 2);
    return kCorners * point + kLow[axis] * (side % 2 == 0);
  }
  // Of all cells below and to the left of the corner.
  double cost_to(std::size_t corner) const { return costs_[corner]; }
  Capacity used_to(std::size_t corner) const { return used_[corner / kCorners]; }

 private:
  // A lattice point is four kinds of corner, to whose number a low side adds `kLow`.
  static constexpr std::size_t kCorners = 4, kLow[] = {2, 1};

  std::size_t index(int x, int y) const { return std::size_t(x) * (height_ + 1) + y; }
  void add_column(const Problem& problem, const Flips& flips, int x);

  std::array<std::vector<int>, 2> borders_;
  int height_;
  double mean_weight_ = 1;
  std::vector<int> node_at_;
  std::vector<double> costs_;
  std::vector<Capacity> used_;
};

}  // namespace slip::flip
