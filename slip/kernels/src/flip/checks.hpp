// What the bindings require of a subproblem's graph and weights.
#pragma once

#include <algorithm>

#include "arrays.hpp"
#include "flip/levels.hpp"

namespace slip::flip {

inline void check_graph(const Subproblem& sub) {
  const std::int64_t last = std::ssize(sub.weights) - 1;
  require(sub.edges.size() == 2 * sub.jump_weights.size() &&
              sub.fixed_values.size() == sub.fixed_cells.size() &&
              sub.fixed_weights.size() == sub.fixed_cells.size() &&
              (sub.positions.empty() || sub.positions.size() == 2 * sub.weights.size()),
          "the arrays' sizes do not agree");
  require(within(sub.edges, 0, last) && within(sub.fixed_cells, 0, last),
          "a cell index is out of range");
  require(std::ranges::all_of(sub.weights, [](std::int64_t weight) { return weight > 0; }),
          "weights must be positive");
}

}  // namespace slip::flip
