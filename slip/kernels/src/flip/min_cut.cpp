#include "flip/min_cut.hpp"

#include <algorithm>
#include <functional>

#include "flip/lanes.hpp"

namespace slip::flip {
namespace {

// Less excess than this is round-off, and not worth moving.
constexpr double kDust = 1e-13;
constexpr int kNodesPerWork = 8;  // in a pass that follows no links

SLIP_VECTORISED void mark_beyond_dust(std::span<const double> excess, double sign,
                                      std::uint8_t* marks) {
  for (double amount : excess) *marks++ = sign * amount > kDust;
}

}  // namespace

MinCut::MinCut(const Problem& problem, const Flow& start, Signs signs)
    : problem_(problem),
      size_(problem.size()),
      label_(size_),
      queue_(size_ + 1),
      residual_(2 * problem.edges.size()),
      excess_(net_costs_of(problem, start).of_node),
      per_multiplier_(size_),
      mirrored_(size_) {
  const bool oriented =
      signs == Signs::together &&
      std::ranges::any_of(problem.edges, [](const Edge& edge) { return edge.across; });
  if (oriented) std::ranges::transform(problem.nodes, mirrored_.begin(), &Node::lowers);
  for (int i = 0; i < size_; ++i) {
    const double sign = mirrored_[i] ? 1 : -1;
    excess_[i] *= sign, per_multiplier_[i] = sign * problem.nodes[i].weight;
  }
  for (int e = 0; e < std::ssize(start); ++e) {
    const Edge& edge = problem.edges[e];
    if (edge.across && !oriented) continue;
    const std::size_t forward = forward_arc(e);
    residual_[forward] = edge.weight - start[e], residual_[forward ^ 1] = edge.weight + start[e];
  }
}

std::size_t MinCut::forward_arc(int e) const {
  const Edge& edge = problem_.edges[e];
  return arc(edge.tail, {edge.head, e}) ^ mirrored_[edge.tail];
}

// Work counts nodes, and those of other graphs can have many more arcs than those of a lattice.
void MinCut::hurry() {
  const double arcs_per_node = std::max(4.0, residual_.size() / (size_ + 1.0));
  work_left_ = problem_.on_lattice ? 3e6 + 6.0 * size_ : (3e6 + 12 * size_) / arcs_per_node;
}

Flips MinCut::solve(double multiplier, const Deadline& deadline) {
  const double rise = multiplier - std::exchange(multiplier_, multiplier);
  for (int i = 0; i < size_; ++i) excess_[i] += rise * per_multiplier_[i];

  std::vector<int> active;
  do {
    const int work = relabel_all(active);
    int relabels_left = work / 2 + 10;
    work_left_ -= work;
    while (!active.empty() && relabels_left > 0 && !out_of_work()) {
      work_left_ -= active.size();
      relabels_left -= discharge(active);
    }
  } while (!active.empty() && !out_of_work() && !deadline.passed());

  Flips flips = reached_from_excess();
  std::ranges::transform(flips, mirrored_, flips.begin(), std::bit_xor{});
  return flips;
}

Flow MinCut::flow() const {
  Flow flow(problem_.edges.size());
  for (int e = 0; e < std::ssize(flow); ++e) {
    const double weight = problem_.edges[e].weight;
    flow[e] = std::clamp(weight - residual_[forward_arc(e)], -weight, weight);
  }
  return flow;
}

// The marked nodes from which a search can get any further, and maybe more, in order. Often nearly
// all nodes are marked, and these are then found from the few others.
std::vector<int> MinCut::rim(const Flips& marked) const {
  if (2 * count_marked(marked) < size_) return marked_nodes(marked);
  Flips others(size_), rim(size_);
  std::ranges::transform(marked, others.begin(), std::logical_not{});
  for (int node : marked_nodes(others)) {
    for (const Link& link : problem_.links(node)) rim[link.node] = marked[link.node];
  }
  return marked_nodes(rim);
}

int MinCut::relabel_all(std::vector<int>& active) {
  Flips short_of_flow(size_);
  mark_beyond_dust(excess_, -1, short_of_flow.data());
  std::ranges::transform(short_of_flow, label_.begin(),
                         [far = size_](int is) { return is ? 0 : far; });
  int* const first = std::ranges::copy(rim(short_of_flow), queue_.data()).out;
  int *end = first, *label = label_.data();
  const int far = size_;
  for (const int* node = queue_.data(); node != end; ++node) {
    const int from = *node, next_label = label[from] + 1;
    for (const Link link : problem_.links(from)) {
      if (label[link.node] < far || residual_[arc(from, link) ^ 1] <= 0) continue;
      label[link.node] = next_label;
      *end++ = link.node;
    }
  }
  // Farthest first, so that one wave collects the excess on its way.
  active.clear();
  std::copy_if(std::reverse_iterator(end), std::reverse_iterator(first), std::back_inserter(active),
               [&](int node) { return excess_[node] > kDust; });
  return static_cast<int>(end - queue_.data()) + size_ / kNodesPerWork;
}

// Pushes the nodes' excess downhill, relabelling them as needed, and lists those that got some
// instead. Returns the number of relabels.
int MinCut::discharge(std::vector<int>& active) {
  double *const residual = residual_.data(), *const excess = excess_.data();
  int *const label = label_.data(), *end = queue_.data(), relabels = 0;
  const int far = size_;
  for (const int node : active) {
    const std::span<const Link> links = problem_.links(node);
    double left = excess[node];
    for (int own = label[node]; own < far; ++relabels) {
      int lowest = far - 1;
      for (const Link link : links) {
        const std::size_t a = arc(node, link);
        if (residual[a] <= 0) continue;
        if (label[link.node] >= own) {
          lowest = std::min(lowest, label[link.node]);
          continue;
        }
        const double amount = std::min(residual[a], left), before = excess[link.node];
        residual[a] -= amount, residual[a ^ 1] += amount;
        left -= amount, excess[link.node] = before + amount;
        *end = link.node, end += (before <= kDust) & (before + amount > kDust);
        if (left <= kDust) break;
      }
      if (left <= kDust) break;
      label[node] = own = lowest + 1;
    }
    excess[node] = left;
  }
  active.assign(queue_.data(), end);
  return relabels;
}

Flips MinCut::reached_from_excess() {
  Flips reached(size_);
  mark_beyond_dust(excess_, 1, reached.data());
  int* end = std::ranges::copy(rim(reached), queue_.data()).out;
  for (const int* node = queue_.data(); node != end; ++node) {
    for (const Link link : problem_.links(*node)) {
      if (!reached[link.node] && residual_[arc(*node, link)] > 0) {
        reached[link.node] = 1, *end++ = link.node;
      }
    }
  }
  return reached;
}

}  // namespace slip::flip
