// The dual of the problem: a flow that moves cost between nodes, and so gives lower bounds.
// A node's net cost is its cost after that move.
#pragma once

#include <vector>

#include "flip/problem.hpp"

namespace slip::flip {

// One number p for each edge, with |p| ≤ weight. Any such flow splits the cost of any flips into
//
//     offset + Σ net cost of the flipped nodes + Σ reduced cost of the edges,
//
// and no reduced cost is negative. Ignoring them therefore gives a lower bound.
using Flow = std::vector<double>;

struct NetCosts {
  std::vector<double> of_node;
  double offset = 0;

  // The Lagrangian bound that these net costs prove for one multiplier.
  double bound(const Problem& problem, Capacity capacity, double multiplier) const;
};

inline double reduced_cost(const Edge& edge, double flow, bool tail_flips, bool head_flips) {
  if ((tail_flips != head_flips) == edge.across) return 0;
  return tail_flips ? edge.weight - flow : edge.weight + flow;
}

// Adds the flow on one edge to the net costs of its ends. Returns what it adds to the offset.
inline double move_cost(const Edge& edge, double flow, double& tail_net_cost,
                        double& head_net_cost) {
  if (!edge.across) {
    tail_net_cost += flow, head_net_cost -= flow;
    return 0;
  }
  tail_net_cost += edge.weight + flow, head_net_cost += edge.weight + flow;
  return -(edge.weight + flow);
}

// The flow under which each node's net cost is its cost.
Flow idle_flow(const Problem& problem);
Flow flow_on(const Part& part, const Flow& whole_flow);
NetCosts net_costs_of(const Problem& problem, const Flow& flow);

}  // namespace slip::flip
