// The inner problem of the Lagrangian relaxation as a minimum cut (Severitt 2025, section 5.2).
#pragma once

#include <vector>

#include "deadline.hpp"
#include "flip/flow.hpp"

namespace slip::flip {

// Whether upward and downward flips feel each other across the jumps of the control.
enum class Signs { together, apart };

// A hurried cut stops after work linear in its size. Only large problems ever get that far.
enum class Pace { thorough, hurried };

// First-in-first-out push-relabel with global relabelling. It starts from any flow and keeps its
// flow from one multiplier to the next. Nodes hold their excess themselves; there is no source or
// sink. The source side of the cut is the new level set.
//
// labels/max_flow.hpp cannot take its place: from the same flows, it needed 13 and 19 times the CPU
// time for the cuts of ad2d on 128×128 and 256×256 cells (docs/methods/fast.md).
class MinCut {
 public:
  MinCut(const Problem& problem, const Flow& start, Signs signs);

  void hurry();

  // The flips that minimise cost + multiplier·capacity, unless the deadline passes or the work runs
  // out. With the signs apart, the result contains the smallest minimiser even then.
  Flips solve(double multiplier, const Deadline& deadline);
  Flow flow() const;
  bool out_of_work() const { return work_left_ < 0; }

 private:
  // An edge has two arcs, of which that from the lower node to the higher comes first.
  static std::size_t arc(int from, const Link& link) {
    return 2 * std::size_t(link.edge) + (link.node < from);
  }
  std::size_t forward_arc(int e) const;

  // Labels each node with its distance to a deficit. Lists the nodes whose excess can get there,
  // and returns the work that this took.
  int relabel_all(std::vector<int>& active);
  int discharge(std::vector<int>& active);
  Flips reached_from_excess();
  std::vector<int> rim(const Flips& marked) const;

  const Problem& problem_;
  const int size_;
  double multiplier_ = 0;
  double work_left_ = kInfinity;
  std::vector<int> label_, queue_;
  std::vector<double> residual_, excess_;
  std::vector<double> per_multiplier_;  // the change in excess
  // The nodes that flip by leaving the source side. With the signs apart, none need to.
  Flips mirrored_;
};

}  // namespace slip::flip
