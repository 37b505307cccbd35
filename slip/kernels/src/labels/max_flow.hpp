// A maximum flow by two search trees that are repaired, not regrown (Boykov and Kolmogorov 2004).
#pragma once

#include <deque>

#include "labels/labelling.hpp"

namespace slip::labels {

// There is no source or sink: nodes have a supply or a demand. The flow stays from one call of
// `solve` to the next, which is then quick if the supplies are much the same.
//
// flip/min_cut.hpp is up to 19 times as fast on the binary form, but its edges carry the same
// either way. The cuts here need pipes that are unlimited one way and closed the other.
class MaxFlow {
 public:
  struct Pipe {
    int from, to;
    double forward, backward;  // capacities; only the first may be infinite
  };

  MaxFlow(int nodes, std::vector<Pipe> pipes);

  // If the time runs out, the flow is valid but not maximal.
  void solve(std::vector<double> supplies, Timer& timer);
  double flow(size_t pipe) const {
    return arcs_[backward_arc_[pipe]].residual - pipes_[pipe].backward;
  }
  // Whether the node is on the supplying side of the minimum cut.
  bool is_supplied(int node) const { return nodes_[node].tree > 0; }
  const std::vector<Pipe>& pipes() const { return pipes_; }

 private:
  static constexpr int kRoot = -1, kNone = -2;

  struct Arc {
    double residual;
    int head, reverse;
  };
  struct Node {
    int parent = kNone;  // the arc to it
    int depth = 0;
    int64_t checked = 0;  // when the depth was last known to be right
    int8_t tree = 0;      // 1 for that of the supplies, -1 for that of the demands
    bool active = false;
  };

  // The arc or its reverse: the one that carries flow if the tree grows along the arc.
  int carrying(int arc, int tree) const { return tree > 0 ? arc : arcs_[arc].reverse; }
  void activate(int node);
  int grow(int node);
  void augment(int bridge);
  void adopt(int orphan);
  int depth_if_rooted(int node);

  std::vector<Pipe> pipes_;
  std::vector<int> first_arc_, backward_arc_;
  std::vector<Arc> arcs_;
  std::vector<Node> nodes_;
  std::vector<double> excess_;
  std::deque<int> active_, orphans_;
  int64_t now_ = 0;
};

}  // namespace slip::labels
