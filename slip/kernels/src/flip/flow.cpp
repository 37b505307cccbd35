#include "flip/flow.hpp"

#include <algorithm>

namespace slip::flip {

double Prices::bound(const Problem& problem, Capacity capacity, double multiplier) const {
  long double sum = offset;
  for (int i = 0; i < problem.size(); ++i) {
    const Capacity weight = problem.nodes[i].weight;
    // Adding up capacities as integers avoids cancelling two large products.
    if (of_node[i] + multiplier * weight < 0) sum += of_node[i], capacity -= weight;
  }
  return static_cast<double>(sum - multiplier * capacity);
}

Flow idle_flow(const Problem& problem) {
  Flow flow;
  flow.reserve(problem.edges.size());
  for (const Edge& edge : problem.edges) flow.push_back(edge.across ? -edge.weight : 0);
  return flow;
}

Flow flow_on(const Part& part, const Flow& whole_flow) {
  Flow flow;
  flow.reserve(part.edge_origin.size());
  for (int origin : part.edge_origin) flow.push_back(whole_flow[origin]);
  return flow;
}

Prices prices_of(const Problem& problem, const Flow& flow) {
  Prices prices;
  prices.of_node.reserve(problem.size());
  for (const Node& node : problem.nodes) prices.of_node.push_back(node.cost);
  for (std::size_t e = 0; e < flow.size(); ++e) {
    const Edge& edge = problem.edges[e];
    const double moved = edge.across ? edge.weight + flow[e] : flow[e];
    prices.of_node[edge.tail] += moved;
    prices.of_node[edge.head] += edge.across ? moved : -moved;
    if (edge.across) prices.offset -= moved;
  }
  return prices;
}

}  // namespace slip::flip
