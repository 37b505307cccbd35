// From the subproblem to its binary form, and back.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "deadline.hpp"
#include "flip/flow.hpp"

namespace slip::flip {

// The arrays of a `slip.Subproblem`, with all costs in jumps.
struct Subproblem {
  std::span<const double> cost;
  std::span<const std::int64_t> control, weights, values;
  std::span<const std::int64_t> edges;  // pairs of cells
  std::span<const double> jump_weights;
  std::span<const std::int64_t> fixed_cells, fixed_values;
  std::span<const double> fixed_weights;
  std::span<const std::int64_t> positions;  // pairs (x, y), or none
};

struct Position {
  int x, y;
};

// The smallest rectangle of cells around some nodes.
struct Box {
  Position corner;
  int width, height;

  double cells() const { return 1.0 * width * height; }
};

// Objective and capacity are both sums over the level sets {u ≥ value}, so a step is a choice of
// flips in each of them. Only the flips that the best step without a radius makes, upwards or
// downwards, become nodes: by submodularity, some optimum for any radius needs no others.
//
// With evenly spaced values, any flips add up to a step that is at least as good. With uneven ones
// a cell has to cross its levels in order, and the binary problem is only a relaxation.
class Levels {
 public:
  Levels(const Subproblem& sub, const Deadline& deadline);

  std::vector<std::int64_t> step(const Flips& flips) const;
  // The step that takes each cell across its farthest node in one direction.
  std::vector<std::int64_t> reach(bool lowering) const;

  // Whether toggling this node alone keeps its cell's levels in order, where that is needed.
  bool may_toggle(const Flips& flips, int node) const { return even_ || keeps_order(flips, node); }
  // The node that may toggle once this one has, where order is needed. Else -1.
  int next_level(int node, bool flipped) const {
    return even_ ? -1 : (flipped != problem.nodes[node].lowers ? above_ : below_)[node];
  }
  // Undoes the flips that are out of order, where that is needed.
  void put_in_order(Choice& choice) const;

  bool evenly_spaced() const { return even_; }
  // The problem with extra edges, after its own, that make flips out of order too dear to choose.
  // Only the cells that `wanted` marks a node of get them. `flow` is extended to match.
  Problem with_order(const Flips& wanted, Flow& flow) const;

  Position position(const Node& node) const { return positions_[node.cell]; }
  Box box_around(const Problem& of, const std::vector<int>& nodes) const;

  bool complete = false;  // else time ran out, and the problem is empty
  Problem problem;
  Flow smooth_flow;
  std::vector<double> rates;  // the smooth net costs per capacity: no set of nodes gains faster
  // Where a step can start small: at the jumps of the control, and where one flip alone gains.
  std::vector<int> openings;

 private:
  void link_levels();
  bool keeps_order(const Flips& flips, int node) const;

  std::vector<std::int64_t> values_;
  std::vector<int> start_;  // for each cell, the index of its value
  std::vector<Position> positions_;
  bool even_ = true;
  // With uneven values: the cell's nodes one level up and down, or -1.
  std::vector<int> above_, below_;
};

}  // namespace slip::flip
