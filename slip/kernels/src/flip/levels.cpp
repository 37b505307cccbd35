#include "flip/levels.hpp"

#include <algorithm>
#include <utility>

#include "flip/min_cut.hpp"
#include "flip/smoothing.hpp"

namespace slip::flip {
namespace {

// A few rounds of smoothing leave the minimum cuts little to do.
constexpr int kRoundsBeforeCut = 2;
constexpr int kRoundsAfterCut = 2;

// The level set {u ≥ values[level]}, with a node for every cell.
Problem level_problem(const Subproblem& sub, int level) {
  const std::int64_t below = sub.values[level - 1], above = sub.values[level], gap = above - below;
  std::vector<Node> nodes;
  nodes.reserve(sub.cost.size());
  for (std::size_t i = 0; i < sub.cost.size(); ++i) {
    const bool lowers = sub.control[i] >= above;
    const double cost = (lowers ? -gap : gap) * sub.cost[i];
    nodes.emplace_back() = {cost, gap * sub.weights[i], static_cast<int>(i), level, lowers};
  }
  for (std::size_t k = 0; k < sub.fixed_cells.size(); ++k) {
    Node& node = nodes[sub.fixed_cells[k]];
    const std::int64_t rise =
        std::abs(above - sub.fixed_values[k]) - std::abs(below - sub.fixed_values[k]);
    node.cost += (node.lowers ? -rise : rise) * sub.fixed_weights[k];
    node.at_jump |= node.lowers ? rise > 0 : rise < 0;
  }
  std::vector<Edge> edges(sub.jump_weights.size());
  Edge* edge = edges.data();
  for (const std::int64_t* ends = sub.edges.data(); const double length : sub.jump_weights) {
    const auto tail = static_cast<int>(*ends++), head = static_cast<int>(*ends++);
    const double weight = gap * length;
    const bool across = nodes[tail].lowers != nodes[head].lowers;
    if (across) nodes[tail].cost -= weight, nodes[head].cost -= weight;
    if (across) nodes[tail].at_jump = nodes[head].at_jump = true;
    if (weight > 0) *edge++ = {tail, head, weight, across};
  }
  edges.resize(edge - edges.data());
  return Problem(std::move(nodes), std::move(edges), !sub.positions.empty());
}

// Keeps only the flips of the best step without a radius. Often that is all of them.
void confine(Problem& level, Flow& flow, const Deadline& deadline) {
  MinCut cut(level, flow, Signs::apart);
  cut.hurry();
  const Flips worthwhile = cut.solve(0, deadline);
  // A part lists its edges node by node, and the search on other graphs is tuned to that.
  if (level.on_lattice && count_marked(worthwhile) == level.size()) return;
  Part part(level, marked_nodes(worthwhile), Flips(level.size()));
  flow = flow_on(part, flow);
  level = std::move(part.problem);
}

bool gains_alone(const Problem& problem, int node) {
  double cost = problem.nodes[node].cost;
  for (const Link& link : problem.links(node)) {
    if (cost >= 0) break;
    cost += problem.edges[link.edge].cost(true, false);
  }
  return cost < 0;
}

}  // namespace

Levels::Levels(const Subproblem& sub, const Deadline& deadline)
    : values_(sub.values.begin(), sub.values.end()),
      start_(sub.control.size()),
      positions_(sub.positions.size() / 2) {
  auto place = values_.begin();
  for (std::size_t i = 0; i < start_.size(); ++i) {
    if (*place != sub.control[i]) place = std::ranges::lower_bound(values_, sub.control[i]);
    start_[i] = static_cast<int>(place - values_.begin());
  }
  for (std::size_t i = 0; i < positions_.size(); ++i) {
    positions_[i] = {static_cast<int>(sub.positions[2 * i]),
                     static_cast<int>(sub.positions[2 * i + 1])};
  }

  Problem joined;
  Flow flows;
  for (int level = 1; level < static_cast<int>(values_.size()); ++level) {
    if (level > 1 && deadline.passed()) return;
    even_ &= values_[level] - values_[level - 1] == values_[1] - values_[0];
    Problem whole = level_problem(sub, level);
    Flow flow = idle_flow(whole);
    smooth(whole, flow, kRoundsBeforeCut, deadline);
    confine(whole, flow, deadline);
    if (flows.empty()) {
      flows = std::move(flow);
    } else {
      flows.insert(flows.end(), flow.begin(), flow.end());
    }
    joined.append(std::move(whole));
  }
  problem = std::move(joined);
  problem.on_lattice = !sub.positions.empty();
  for (int i = 0; i < problem.size(); ++i) {
    if (problem.nodes[i].at_jump || gains_alone(problem, i)) openings.push_back(i);
  }
  smooth_flow = std::move(flows);
  smooth(problem, smooth_flow, kRoundsAfterCut, deadline);
  rates = net_costs_of(problem, smooth_flow).of_node;
  for (int i = 0; i < problem.size(); ++i) rates[i] /= problem.nodes[i].weight;
  if (!even_) link_levels();
  complete = true;
}

void Levels::link_levels() {
  above_.assign(problem.size(), -1), below_ = above_;
  std::vector<int> latest(start_.size(), -1);
  for (int node = 0; node < problem.size(); ++node) {
    const int lower = std::exchange(latest[problem.nodes[node].cell], node);
    if (lower < 0 || problem.nodes[lower].level + 1 != problem.nodes[node].level) continue;
    above_[lower] = node, below_[node] = lower;
  }
}

bool Levels::keeps_order(const Flips& flips, int node) const {
  const int cell = problem.nodes[node].cell, level = problem.nodes[node].level;
  const auto contains_cell = [&](int other, int other_level) {
    return (start_[cell] >= other_level) != (other >= 0 && flips[other]);
  };
  return contains_cell(below_[node], level - 1) && !contains_cell(above_[node], level + 1);
}

void Levels::put_in_order(Choice& choice) const {
  if (even_) return;
  // Each cell rises through its flipped levels; one that did not rise then falls through them.
  std::vector<int> index = start_;
  Flips keep(problem.size());
  for (int i = 0; i < problem.size(); ++i) {
    const Node& node = problem.nodes[i];
    keep[i] = choice.flips[i] && !node.lowers && index[node.cell] == node.level - 1;
    index[node.cell] += keep[i];
  }
  for (int i = problem.size() - 1; i >= 0; --i) {
    const Node& node = problem.nodes[i];
    if (!choice.flips[i] || keep[i]) continue;
    if (node.lowers && index[node.cell] == node.level) {
      --index[node.cell];
    } else {
      problem.toggle(choice, i);
    }
  }
}

Problem Levels::with_order(const Flips& wanted, Flow& flow) const {
  std::vector<Node> nodes = problem.nodes;
  std::vector<Edge> edges = problem.edges;
  Flips wanted_cells(start_.size());
  for (int i : marked_nodes(wanted)) wanted_cells[nodes[i].cell] = 1;
  const double penalty = 1 - net_costs_of(problem, smooth_flow).bound(problem, 0, 0);
  for (int i = 0; !even_ && i < problem.size(); ++i) {
    Node& node = nodes[i];
    if (!wanted_cells[node.cell]) continue;
    const int inner = node.lowers ? above_[i] : below_[i];
    const bool first = node.level - !node.lowers == start_[node.cell];
    if (first && (node.lowers || inner < 0)) continue;
    if (!first) node.cost += penalty;
    if (inner < 0) continue;
    // Either both directions at once, or this level without the one before it, costs 2·penalty.
    if (!first) nodes[inner].cost -= penalty;
    edges.push_back({i, inner, penalty, first});
    flow.push_back(-penalty);
  }
  return Problem(std::move(nodes), std::move(edges), problem.on_lattice);
}

Box Levels::box_around(const Problem& of, const std::vector<int>& nodes) const {
  int left = std::numeric_limits<int>::max(), bottom = left, right = -left, top = right;
  for (int node : nodes) {
    const auto [x, y] = position(of.nodes[node]);
    left = std::min(left, x), right = std::max(right, x);
    bottom = std::min(bottom, y), top = std::max(top, y);
  }
  return {{left, bottom}, right - left + 1, top - bottom + 1};
}

std::vector<std::int64_t> Levels::step(const Flips& flips) const {
  std::vector<std::int64_t> step(start_.size());
  for (int i : marked_nodes(flips)) {
    const Node& node = problem.nodes[i];
    const std::int64_t gap = values_[node.level] - values_[node.level - 1];
    step[node.cell] += node.lowers ? -gap : gap;
  }
  return step;
}

std::vector<std::int64_t> Levels::reach(bool lowering) const {
  std::vector<std::int64_t> step(start_.size());
  for (const Node& node : problem.nodes) {
    if (node.lowers != lowering) continue;
    const std::int64_t across = values_[node.level - lowering] - values_[start_[node.cell]];
    if (std::abs(across) > std::abs(step[node.cell])) step[node.cell] = across;
  }
  return step;
}

}  // namespace slip::flip
