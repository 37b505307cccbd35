// The Lagrangian relaxation of the radius on a forest: Severitt (2025), section 8.1.2.
#pragma once

#include <span>
#include <vector>

#include "forest.hpp"
#include "limits.hpp"

namespace slip {

// The values first, ..., last of one cell.
struct Window {
  int first, last;
};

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
  bool proved() const;
  const std::vector<double>& multipliers() const { return multipliers_; }

  // Prepares `window`, for the last multiplier tried. Returns that multiplier's bound.
  double find_marginals();
  // The values of a cell that raise this bound by at most `slack`.
  Window window(int cell, double slack) const;

 private:
  const Step& minimise(double multiplier);
  void sum_subtrees(double multiplier);
  Choice choose_values() const;
  double multiplier_limit() const;

  double* slopes(int cell) { return slopes_.data() + size_t(cell) * levels_; }
  const double* slopes(int cell) const { return slopes_.data() + size_t(cell) * levels_; }

  const Forest& forest_;
  int64_t radius_;
  int levels_;
  std::vector<double> slopes_, multipliers_;
  Step last_;
  double last_bound_ = -infinity;
};

}  // namespace slip
