// The Lagrangian relaxation of the capacity constraint (Severitt 2025, section 4.2 and chapter 7).
#pragma once

#include "deadline.hpp"
#include "flip/flow.hpp"

namespace slip::flip {

struct Relaxation {
  double bound;
  double multiplier;
  // Two minimisers for that multiplier: one fits the capacity, the other does not. They differ in
  // the fractional component, and are equal if the relaxation has an integer solution.
  Choice under, over;
  Flow flow;  // proves the bound
};

class Lagrangian {
 public:
  // The closer `smooth_flow` is to the result of `smooth`, the less is left for the minimum cuts.
  Lagrangian(const Problem& problem, const Flow& smooth_flow);

  // After the deadline the bound is still valid and `under` still fits, but neither is the best.
  Relaxation solve(Capacity capacity, const Deadline& deadline) const;

 private:
  // The first `count` nodes of `by_price_`.
  struct Prefix {
    int count;
    Capacity used;
    double cost;
  };

  Choice choice_of(const Prefix& prefix) const;
  void keep_one_component(Relaxation& relaxation, Capacity capacity) const;

  const Problem& problem_;
  const Flow& smooth_flow_;
  std::vector<int> by_price_;
  std::vector<Prefix> hull_;  // the falling part of the lower convex hull of (used, cost)
};

}  // namespace slip::flip
