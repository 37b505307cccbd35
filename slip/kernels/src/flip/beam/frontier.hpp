// The decided nodes that still have undecided neighbours, as the bits of a pattern.
#pragma once

#include <array>
#include <bit>
#include <span>
#include <utility>
#include <vector>

#include "flip/flow.hpp"

namespace slip::flip::beam {

using Pattern = std::uint64_t;

class Frontier {
 public:
  // The reduced costs of an edge to a decided node, by [its bit][the new node's flip].
  struct BackEdge {
    Pattern bit;
    double cost[2][2];
  };

  // What deciding a node does to a pattern.
  struct Change {
    std::span<const BackEdge> back_edges;
    Pattern staying, own_bit;
    bool held;  // no bit is left to remember the node by, so it has to follow the incumbent
  };

  Frontier(const Problem& problem, const Flow& flow, const Flips& incumbent)
      : problem_(problem), flow_(flow), members_(problem.size()) {
    std::size_t most_links = 0;
    for (int i = 0; i < problem.size(); ++i) {
      members_[i] = {0, static_cast<int>(problem.links(i).size()), false, incumbent[i] != 0};
      most_links = std::max(most_links, problem.links(i).size());
    }
    back_edges_.resize(most_links);
  }

  // `disputed()` returns one pattern in use, and the bits in which any other differs from it.
  template <class Disputed>
  Change enter(int node, Disputed disputed) {
    std::size_t count = 0;
    for (const auto [other, e] : problem_.links(node)) {
      Member& member = members_[other];
      --member.open_links;
      if (!member.decided) continue;
      back_edges_[count++] = back_edge(node, member, e);
      if (!problem_.on_lattice) count -= gather(back_edges_[0], back_edges_[count - 1]);
      bits_in_use_ &= ~(member.bit * (member.open_links == 0));
    }
    if (~bits_in_use_ == 0 && !problem_.on_lattice) release_unanimous_bits(disputed());
    const Pattern staying = bits_in_use_;
    Member& member = members_[node];
    member.decided = true;
    member.bit = (~staying & (staying + 1)) * (member.open_links > 0);  // 0 if all are taken
    owner_[std::countr_zero(member.bit)] = node;
    bits_in_use_ |= member.bit;
    return {{back_edges_.data(), count}, staying, member.bit, member.open_links > 0 && !member.bit};
  }

 private:
  struct Member {
    Pattern bit;
    int open_links;
    bool decided;
    bool flips;  // if it has no bit
  };

  BackEdge back_edge(int node, const Member& other, int e) const {
    const Edge& edge = problem_.edges[e];
    const double flow = ((edge.across | (edge.tail == node)) ? 1 : -1) * flow_[e];
    BackEdge back{other.bit, {}};
    const bool inverted = edge.across != (other.bit == 0 && other.flips);
    back.cost[!inverted][0] = edge.weight + flow, back.cost[inverted][1] = edge.weight - flow;
    return back;
  }

  // Edges to nodes without a bit cost the same in every state, so the first can stand for them all.
  // True if it now stands for the last.
  static bool gather(BackEdge& first, BackEdge& last) {
    if (last.bit != 0 || &first == &last) return false;
    if (first.bit != 0) return std::swap(first, last), false;
    for (bool flips : {false, true}) first.cost[0][flips] += last.cost[0][flips];
    return true;
  }

  // A node on which all states agree needs no bit. That lets the frontier be of any length.
  void release_unanimous_bits(std::pair<Pattern, Pattern> one_and_disputed) {
    const auto [pattern, disputed] = one_and_disputed;
    for (Pattern rest = ~disputed; rest != 0; rest &= rest - 1) {
      Member& member = members_[owner_[std::countr_zero(rest)]];
      member.flips = (pattern & std::exchange(member.bit, 0)) != 0;
    }
    bits_in_use_ = disputed;
  }

  const Problem& problem_;
  const Flow& flow_;
  std::vector<Member> members_;
  std::array<int, 65> owner_{};  // of each bit; the last is for the nodes without one
  Pattern bits_in_use_ = 0;
  std::vector<BackEdge> back_edges_;
};

}  // namespace slip::flip::beam
