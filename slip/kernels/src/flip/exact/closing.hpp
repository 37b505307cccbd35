// What the undecided edges must still cost, given the runs of a pattern.
#pragma once

#include <span>
#include <vector>

#include "flip/exact/staircase.hpp"

namespace slip::flip {

// Wherever a run of ones ends, the outline of the step enters the undecided cells, and it has to
// come back at another end. So the ends pair up along paths in the dual grid that share no edge and
// do not cross. Their shortest distances are found backwards, in O(length²) a step.
class ClosingCosts {
 public:
  explicit ClosingCosts(const Staircase& staircase);

  static double bytes(const Staircase& staircase);

  // Loads the distances as they are after this step. Cheap for rising steps. False if time ran out.
  bool load(int step, const Deadline& deadline);
  // The cheapest pairing. `ends` are the places where the bits change, in rising order.
  double operator()(std::span<const int> ends, std::vector<double>& scratch) const;

 private:
  using Table = std::vector<double>;

  void undo(const Staircase::Step& step, Table& table) const;

  const Staircase& staircase_;
  const int corners_, block_size_;
  // Only the tables at the ends of blocks are kept, and those of one block.
  std::vector<Table> block_ends_, block_;
  int loaded_block_ = -1, first_loaded_ = 0;
  const double* distance_ = nullptr;
};

}  // namespace slip::flip
