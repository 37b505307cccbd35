// The best rectangles of one piece, among those with sides on given lines.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "flip/fast/rectangle_table.hpp"

namespace slip::flip {

class RectangleScan {
 public:
  // The best rectangle of each size and region, among those with sides on a coarse lattice.
  std::vector<Rectangle> survey(const RectangleTable& table, Capacity capacity);
  // The best coarse rectangle that sticks out from `placed`. From here on, a rectangle's cost and
  // capacity are what it adds to `taken`.
  std::optional<Rectangle> extend(const RectangleTable& table, const Rectangle& placed,
                                  Capacity limit, const Cover& taken);
  // The best rectangle near this one that uses at most `limit`.
  std::optional<Rectangle> refine(const RectangleTable& table, const Rectangle& start,
                                  Capacity limit, const Cover& taken);

 private:
  // The lines, in rising order, on which a rectangle may begin and end along one axis.
  struct Sides {
    Axis axis;
    std::span<const int> lows, highs;
  };

  // Between two lines of the outer axis.
  struct Strip {
    int low, high;
    const double *low_row, *high_row;
  };

  // A rectangle is a difference of sums along the inner axis, within a strip of the outer one.
  void tabulate(const RectangleTable& table, const Sides& outer, const Sides& inner,
                const Cover& taken);
  template <class Visit>
  void for_all_strips(const Sides& outer, Visit visit);
  // Replaces `best` by any that costs less and fits, if it gains or uses at least `least`.
  void improve(Rectangle& best, const RectangleTable& table, const Sides& outer, const Sides& inner,
               Capacity least, Capacity limit, const Cover& taken);

  std::size_t first_high_ = 0, length_ = 0;  // in a row: the inner lows come before the highs
  std::vector<double> corners_;       // for each outer side a row of costs and one of capacities
  std::vector<double> strip_;         // the same two rows for the strip between two sides
  std::vector<int> lows_before_;      // each block of inner highs
  std::vector<std::size_t> offsets_;  // of the inner sides in the table
};

}  // namespace slip::flip
