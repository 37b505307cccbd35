// The subproblem in binary form: which nodes to flip, within a capacity.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <utility>
#include <vector>

namespace slip::flip {

using Flips = std::vector<std::uint8_t>;  // 0 or 1 for each node
using Capacity = std::int64_t;

// Costs are in jumps. Differences below this are round-off.
constexpr double kTolerance = 1e-9;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// One cell in one level set {u ≥ value} of the control.
struct Node {
  double cost;      // of the flip, with the jumps to everything outside the problem
  Capacity weight;  // the capacity that the flip uses
  int cell;
  int level;
  bool lowers;           // the flip takes the cell out of the level set
  bool at_jump = false;  // of the control
};

// An edge costs `weight` if exactly one end flips. An edge across a jump of the control costs
// 2·weight if both ends flip; the gain from flipping only one is part of the nodes' costs.
struct Edge {
  Edge() {}  // leaves it unset, so that a vector of them is written only once
  Edge(int from, int to, double cost_of_jump, bool crosses)
      : tail(from), across(crosses), head(to), weight(cost_of_jump) {}

  int tail;
  bool across : 1;
  int head : 31;
  double weight;

  double cost(bool tail_flips, bool head_flips) const {
    return weight * (across ? 2 * (tail_flips & head_flips) : tail_flips ^ head_flips);
  }
  // What the flip of one end adds to that.
  double cost_of_flip(bool other_flips) const {
    static constexpr double kWeights[2][2] = {{1, -1}, {0, 2}};
    return weight * kWeights[across][other_flips];
  }
};

struct Link {
  Link() {}
  Link(int other, int through) : node(other), edge(through) {}

  int node, edge;
};

// A choice of flips with its cost and the capacity it uses.
struct Choice {
  Flips flips;
  double cost = 0;
  Capacity used = 0;
};

int count_marked(const Flips& marked);
std::vector<int> marked_nodes(const Flips& marked);

class Problem {
 public:
  Problem() = default;
  Problem(std::vector<Node> nodes, std::vector<Edge> edges, bool on_lattice);

  // Adds the other's nodes and edges after its own.
  void append(Problem other);

  int size() const { return static_cast<int>(nodes.size()); }
  std::span<const Link> links(int node) const {
    return {links_.data() + first_link_[node], links_.data() + first_link_[node + 1]};
  }

  Choice nothing() const { return {Flips(nodes.size())}; }
  Choice evaluate(Flips flips) const;
  // What changing this one node would add to the cost.
  double marginal_cost(const Flips& flips, int node) const {
    double of_flip = nodes[node].cost;
    for (const auto [other, e] : links(node)) of_flip += edges[e].cost_of_flip(flips[other]);
    return flips[node] ? -of_flip : of_flip;
  }
  void toggle(Choice& choice, int node) const {
    choice.cost += marginal_cost(choice.flips, node);
    choice.used += choice.flips[node] ? -nodes[node].weight : nodes[node].weight;
    choice.flips[node] ^= 1;
  }

  // The pieces into which the edges with `joins(edge index)` connect the marked nodes.
  template <class Joins>
  std::vector<std::vector<int>> pieces(Flips marked, Joins joins) const {
    std::vector<std::vector<int>> found;
    const std::vector<int> all = marked_nodes(marked);
    std::vector<int> queue(all.size() + 1);
    std::uint8_t* waiting = marked.data();
    for (int first : all) {
      if (!std::exchange(waiting[first], 0)) continue;
      int* end = queue.data();
      *end++ = first;
      for (const int* node = queue.data(); node != end; ++node) {
        for (const auto [other, e] : links(*node)) {
          const std::uint8_t reached = waiting[other] & joins(e);
          *end = other, end += reached, waiting[other] -= reached;
        }
      }
      found.emplace_back(queue.data(), end);
    }
    return found;
  }
  std::vector<std::vector<int>> pieces(Flips marked) const {
    return pieces(std::move(marked), [](int) { return true; });
  }
  Flips everything() const { return Flips(nodes.size(), 1); }

  std::vector<Node> nodes;
  std::vector<Edge> edges;
  bool on_lattice = false;  // the cells have positions

 private:
  std::vector<int> first_link_;
  std::vector<Link> links_;
};

// Some nodes of a problem, with all others held at given flips.
struct Part {
  Part(const Problem& whole, std::vector<int> free_nodes, const Flips& held);

  Flips read(const Flips& whole_flips) const;
  void write(const Problem& whole, const Flips& flips, Choice& whole_choice) const;

  Problem problem;
  std::vector<int> node_origin, edge_origin;
};

}  // namespace slip::flip
