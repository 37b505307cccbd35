// Lagrangian bounds on the cost of the rest of a chain: Severitt (2025), Theorems 8.4 and 8.5.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "chain/forest.hpp"
#include "limits.hpp"

namespace slip {

// One number for each of several multipliers, which vector instructions handle at once.
using Lanes = std::array<double, 8>;

// A path is "before" a cell once it has paid for all earlier ones, and may still jump.
class CostToGo {
 public:
  explicit CostToGo(const Forest& chain) : chain_(chain) {}

  // Only paths that stay within each cell's window count. False if the time ran out.
  bool compute(const std::vector<Window>& windows, const Lanes& multipliers, Timer& timer);

  // The values that a path can have before a cell, or pass on its jump.
  Window span(int cell) const { return spans_[cell]; }

  // The least that a path at value k before `cell` has yet to pay, with `left` capacity to spare.
  double bound(int cell, int k, int64_t left) const {
    return best_lane(costs_[origins_[cell] + k], left);
  }

  // The least total of several paths, given the least cost + μ·used among them for each μ.
  double bound(int cell, int k, int64_t radius, Lanes paid) const {
    for (size_t j = 0; j < paid.size(); ++j) paid[j] += costs_[origins_[cell] + k][j];
    return best_lane(paid, radius);
  }

 private:
  double best_lane(const Lanes& cost, int64_t left) const {
    const auto lane = [&](int j) { return cost[j] - multipliers_[j] * static_cast<double>(left); };
    const auto pair = [&](int j) { return std::max(lane(j), lane(j + 4)); };
    return std::max(std::max(pair(0), pair(1)), std::max(pair(2), pair(3)));
  }

  void step_back(int cell, Window window);

  const Forest& chain_;
  Lanes multipliers_{};
  std::vector<Window> spans_;
  std::vector<int64_t> origins_;  // where value 0 of each cell would lie in `costs_`
  std::vector<Lanes> costs_;
};

}  // namespace slip
