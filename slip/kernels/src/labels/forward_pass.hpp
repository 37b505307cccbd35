// The dynamic program on a chain, over only those paths that no bound and no other path rules out.
// It takes any tables and rules. Ordered integers have the much faster chain/pruned_pass.cpp.
#pragma once

#include "labels/chain.hpp"

namespace slip::labels {

class ForwardPass {
 public:
  // Each guide has the cost multiplier 1 and bounds the cost, or 0 and shows that a path cannot
  // keep the limits. The most telling should come first.
  ForwardPass(const Chain& chain, Limits limits, std::vector<Multipliers> guides, Timer& timer);

  // The cheapest labelling below `cutoff` that the `width` most promising paths at each position
  // lead to, if any. The bound holds for those that the width left out; without any it is infinite.
  Relaxed run(size_t width, double cutoff, Timer& timer) const;

 private:
  class Run;

  // A lower bound on all labellings that go on from here; infinite if it reaches the cutoff.
  double bound(const Totals& so_far, size_t state, double cutoff) const;

  const Chain& chain_;
  const Limits limits_;
  const std::vector<Multipliers> guides_;
  std::vector<double> to_go_;          // by state, then guide; less the charge for the limits
  std::vector<int64_t> least_volume_;  // of the cells from each position on
  std::vector<int64_t> most_use_;      // the same
};

}  // namespace slip::labels
