#include "flip/flow.hpp"

#include <algorithm>

namespace slip::flip {

double NetCosts::bound(const Problem& problem, Capacity capacity, double multiplier) const {
  long double sum = offset;
  for (int i = 0; i < problem.size(); ++i) {
    const Capacity weight = problem.nodes[i].weight;
    // Adding up capacities as integers avoids cancelling two large products.
    if (of_node[i] + multiplier * weight < 0) sum += of_node[i], capacity -= weight;
  }
  return static_cast<double>(sum - multiplier * capacity);
}

Flow idle_flow(const Problem& problem) {
  Flow flow(problem.edges.size());
  for (std::size_t e = 0; e < flow.size(); ++e) {
    if (problem.edges[e].across) flow[e] = -problem.edges[e].weight;
  }
  return flow;
}

Flow flow_on(const Part& part, const Flow& whole_flow) {
  Flow flow(part.edge_origin.size());
  for (std::size_t e = 0; e < flow.size(); ++e) flow[e] = whole_flow[part.edge_origin[e]];
  return flow;
}

NetCosts net_costs_of(const Problem& problem, const Flow& flow) {
  std::vector<double> net_cost(problem.size());
  double offset = 0;
  for (int i = 0; i < problem.size(); ++i) net_cost[i] = problem.nodes[i].cost;
  for (std::size_t e = 0; e < flow.size(); ++e) {
    const Edge edge = problem.edges[e];
    offset += move_cost(edge, flow[e], net_cost[edge.tail], net_cost[edge.head]);
  }
  return {std::move(net_cost), offset};
}

}  // namespace slip::flip
