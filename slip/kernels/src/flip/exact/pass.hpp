// The exact frontier program on one piece.
#pragma once

#include <optional>
#include <vector>

#include "deadline.hpp"
#include "flip/exact/closing.hpp"
#include "flip/exact/trails.hpp"
#include "flip/knapsack_bound.hpp"
#include "flip/resources.hpp"

namespace slip::flip {

struct Goal {
  const Problem& problem;
  const NetCosts& net_costs;
  Capacity capacity;
  double cutoff;  // only steps that cost less are of interest
  bool last_round;
};

// A piece in one orientation.
struct Plan {
  explicit Plan(Staircase steps) : staircase(std::move(steps)), closing(staircase) {}
  Plan(const Plan&) = delete;

  const Staircase staircase;
  ClosingCosts closing;
};

struct PassResult {
  std::vector<Entry> entries;
  Trails trails;
};

// Continues the Pareto list `start` through the piece, whose nodes `to_go` still holds, and holds
// again afterwards. Gives up when its work passes `most_work`, or a resource runs out.
std::optional<PassResult> run_pass(const Goal& goal, Plan& plan, std::vector<Entry> start,
                                   KnapsackBound& to_go, double most_work, Resources& resources);

}  // namespace slip::flip
