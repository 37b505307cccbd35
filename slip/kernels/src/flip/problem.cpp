#include "flip/problem.hpp"

#include <cstring>
#include <numeric>
#include <utility>

#include "flip/lanes.hpp"

namespace slip::flip {

Problem::Problem(std::vector<Node> nodes_, std::vector<Edge> edges_, bool on_lattice_)
    : nodes(std::move(nodes_)),
      edges(std::move(edges_)),
      on_lattice(on_lattice_),
      first_link_(nodes.size() + 1),
      links_(2 * edges.size()) {
  for (const Edge& edge : edges) ++first_link_[edge.tail], ++first_link_[edge.head];
  std::partial_sum(first_link_.begin(), first_link_.end(), first_link_.begin());
  for (int e = static_cast<int>(edges.size()) - 1; e >= 0; --e) {
    const int tail = edges[e].tail, head = edges[e].head;
    links_[--first_link_[tail]] = {head, e};
    links_[--first_link_[head]] = {tail, e};
  }
}

Choice Problem::evaluate(Flips flips) const {
  Choice choice{std::move(flips)};
  for (int i : marked_nodes(choice.flips)) {
    choice.cost += nodes[i].cost, choice.used += nodes[i].weight;
    for (const auto [other, e] : links(i)) {
      if (!choice.flips[other] || i < other)
        choice.cost += edges[e].cost(true, choice.flips[other]);
    }
  }
  return choice;
}

void Problem::append(Problem other) {
  if (nodes.empty()) {
    *this = std::move(other);
    return;
  }
  const int node_offset = size(), edge_offset = static_cast<int>(edges.size());
  nodes.insert(nodes.end(), other.nodes.begin(), other.nodes.end());
  for (const Edge& edge : other.edges) {
    edges.emplace_back(edge.tail + node_offset, edge.head + node_offset, edge.weight, edge.across);
  }
  for (int i = 1; i <= other.size(); ++i) {
    first_link_.push_back(other.first_link_[i] + 2 * edge_offset);
  }
  for (const auto [node, edge] : other.links_) {
    links_.push_back({node + node_offset, edge + edge_offset});
  }
}

Part::Part(const Problem& whole, std::vector<int> free_nodes, const Flips& held)
    : node_origin(std::move(free_nodes)) {
  std::vector<int> local(whole.size(), -1);
  std::size_t link_count = 0;
  for (int i = 0; int origin : node_origin) {
    local[origin] = i++;
    link_count += whole.links(origin).size();
  }
  std::vector<Node> nodes;
  nodes.reserve(node_origin.size());
  std::vector<Edge> edges(link_count / 2);
  edge_origin.resize(edges.size());
  std::size_t count = 0;
  for (int i = 0; const int origin : node_origin) {
    Node& node = nodes.emplace_back(whole.nodes[origin]);
    for (const auto [other, e] : whole.links(origin)) {
      const Edge& edge = whole.edges[e];
      if (local[other] < 0) {
        node.cost += edge.cost_of_flip(held[other]);
      } else if (edge.tail == origin) {
        edges[count] = {i, local[other], edge.weight, edge.across};
        edge_origin[count++] = e;
      }
    }
    ++i;
  }
  edges.resize(count), edge_origin.resize(count);
  problem = Problem(std::move(nodes), std::move(edges), whole.on_lattice);
}

Flips Part::read(const Flips& whole_flips) const {
  Flips flips(node_origin.size());
  for (std::size_t i = 0; i < flips.size(); ++i) flips[i] = whole_flips[node_origin[i]];
  return flips;
}

void Part::write(const Problem& whole, const Flips& flips, Choice& whole_choice) const {
  for (std::size_t i = 0; i < flips.size(); ++i) {
    if (whole_choice.flips[node_origin[i]] != flips[i]) whole.toggle(whole_choice, node_origin[i]);
  }
}

SLIP_VECTORISED int count_marked(const Flips& marked) {
  return std::accumulate(marked.begin(), marked.end(), 0);
}

std::vector<int> marked_nodes(const Flips& marked) {
  constexpr int kBlock = 16;
  std::vector<int> nodes(count_marked(marked) + 1);
  int* next = nodes.data();
  const auto visit = [&next, marks = marked.data()](int first, int count) {
    for (int k = 0; k < count; ++k) *next = first + k, next += marks[first + k];
  };
  const int size = static_cast<int>(marked.size()), rest = size % kBlock;
  for (int first = 0; first < size - rest; first += kBlock) {
    std::uint64_t halves[2];
    std::memcpy(halves, &marked[first], kBlock);
    if (halves[0] | halves[1]) visit(first, kBlock);  // marks are often sparse
  }
  visit(size - rest, rest);
  nodes.pop_back();
  return nodes;
}

}  // namespace slip::flip
