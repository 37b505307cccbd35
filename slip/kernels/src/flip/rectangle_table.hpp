// The cost of flipping a rectangle's worth of one piece, in constant time.
#pragma once

#include <algorithm>
#include <optional>
#include <span>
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

class RectangleTable {
 public:
  // `piece` lists connected nodes of one level and sign. Those that `flips` leaves alone count.
  RectangleTable(const Levels& levels, const std::vector<int>& piece, const Flips& flips);

  // The best rectangle of each size and region, among those with sides on a coarse lattice.
  std::vector<Rectangle> survey(Capacity capacity) const;
  // The best coarse rectangle that sticks out from `placed`. From here on, a rectangle's cost and
  // capacity are what it adds to `taken`.
  std::optional<Rectangle> extend(const Rectangle& placed, Capacity limit,
                                  const Cover& taken) const;
  // The best rectangle near this one that uses at most `limit`.
  std::optional<Rectangle> refine(const Rectangle& start, Capacity limit, const Cover& taken) const;

  std::vector<int> nodes_in(const Rectangle& rectangle) const;

 private:
  using Lines = std::span<const int>;

  // At a lattice point: the cost and capacity of all cells below and to the left of it, and what a
  // left or bottom side through it adds, up to there, by cutting inner edges.
  struct Sums {
    double cost, left_side, bottom_side;
    Capacity used;
  };

  std::size_t index(int x, int y) const { return std::size_t(x) * (height_ + 1) + y; }
  void accumulate();
  int stride_for(Capacity capacity) const;
  Rectangle measure(int x0, int x1, int y0, int y1) const;
  Rectangle added_to(const Cover& taken, Rectangle rectangle) const;
  template <class Visit>
  void scan(Lines lefts, Lines rights, Lines bottoms, Lines tops, Capacity limit,
            const Cover& taken, Visit visit) const;

  int width_ = 0, height_ = 0;
  double mean_weight_ = 1;
  std::vector<int> node_at_;
  std::vector<Sums> sums_;
  std::vector<int> x_borders_, y_borders_;  // how much of the piece's outline runs on each line
};

}  // namespace slip::flip
