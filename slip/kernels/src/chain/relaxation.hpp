// The Lagrangian relaxation of the radius on a forest: Severitt (2025), section 8.1.2.
#pragma once

#include <vector>

#include "chain/forest.hpp"
#include "limits.hpp"

namespace slip {

// At a price μ per unit of capacity, the least cost of a subtree is convex in its root's value.
// So it is kept as its slopes between neighbouring values, and a jump merely clips those.
class Relaxation {
 public:
  Relaxation(const Forest& forest, int64_t radius);

  // Two searches for the best multiplier. Both try 0 first, and stop once a step is proved.
  void bisect(Timer& timer);     // Algorithm 2
  void intersect(Timer& timer);  // tries where the lines of the last two steps cross

  // The best feasible step and the best bound so far.
  Outcome outcome;
  const std::vector<double>& multipliers() const { return multipliers_; }

  // Prepares `windows`, for the last multiplier tried. Returns that multiplier's bound.
  double find_marginals();
  // For each cell, the values that raise this bound by at most `slack`.
  std::vector<Window> windows(double slack) const;

 private:
  bool proved() const { return outcome.bound >= outcome.best.objective; }
  const Step& minimise(double multiplier);
  void sum_subtrees(double multiplier);
  Choice choose_values() const;
  double multiplier_limit() const;

  double* slopes(int cell) { return slopes_.data() + size_t(cell) * stride_; }
  const double* slopes(int cell) const { return slopes_.data() + size_t(cell) * stride_; }

  const Forest& forest_;
  int64_t radius_;
  int levels_, stride_;  // rows are padded to whole vectors
  std::vector<double> slopes_, multipliers_;
  std::vector<double> signs_;  // the slopes of |d| around any control value: −1s, then 1s
  Step last_;
  double last_bound_ = -kInfinity;
};

}  // namespace slip
