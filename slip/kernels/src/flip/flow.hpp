// The dual of the problem: a flow that moves cost between nodes, and so gives lower bounds.
#pragma once

#include <vector>

#include "flip/problem.hpp"

namespace slip::flip {

// One number p for each edge, with |p| ≤ weight. Any such flow splits the cost of any flips into
//
//     offset + Σ price of the flipped nodes + Σ reduced cost of the edges,
//
// and no reduced cost is negative. Ignoring them therefore gives a lower bound.
using Flow = std::vector<double>;

struct Prices {
  std::vector<double> of_node;
  double offset = 0;

  // The Lagrangian bound that these prices prove for one multiplier.
  double bound(const Problem& problem, Capacity capacity, double multiplier) const;
};

inline double reduced_cost(const Edge& edge, double flow, bool tail_flips, bool head_flips) {
  if ((tail_flips != head_flips) == edge.across) return 0;
  return tail_flips ? edge.weight - flow : edge.weight + flow;
}

// Adds the flow on one edge to the prices of its ends. Returns what it adds to the offset.
inline double move_cost(const Edge& edge, double flow, double& tail_price, double& head_price) {
  if (!edge.across) {
    tail_price += flow, head_price -= flow;
    return 0;
  }
  tail_price += edge.weight + flow, head_price += edge.weight + flow;
  return -(edge.weight + flow);
}

// The flow under which each node's price is its cost.
Flow idle_flow(const Problem& problem);
Flow flow_on(const Part& part, const Flow& whole_flow);
Prices prices_of(const Problem& problem, const Flow& flow);

}  // namespace slip::flip
