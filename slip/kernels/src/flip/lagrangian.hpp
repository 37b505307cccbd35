// The Lagrangian relaxation of the capacity constraint (Severitt 2025, section 4.2 and chapter 7).
#pragma once

#include "deadline.hpp"
#include "flip/levels.hpp"
#include "flip/min_cut.hpp"

namespace slip::flip {

struct Relaxation {
  double bound;
  double multiplier;
  // Two minimisers for that multiplier: one fits the capacity, the other does not. They differ in
  // the fractional component, and are equal if the relaxation has an integer solution.
  Choice under, over;
  // The smooth flow, but across the control's jumps that of the last cut: there it tells how
  // upward and downward flips hinder each other.
  Flow flow;
  bool cut_short;  // work ran out, so `under` and `over` need not be minimisers
};

// Moves a choice that fits and one that need not to the minimisers for the best multiplier, which
// it returns.
double close_in(const Problem& problem, MinCut& cut, Capacity capacity, Choice& under, Choice& over,
                const Deadline& deadline);

class Lagrangian {
 public:
  explicit Lagrangian(const Levels& levels);

  // If time or work runs out, the bound is still valid and `under` still fits.
  Relaxation solve(Capacity capacity, Pace pace, const Deadline& deadline) const;

 private:
  // The nodes of the `count` best grades.
  struct Prefix {
    int count;
    Capacity used;
    double cost;
  };

  Choice choice_of(const Prefix& prefix) const;
  void keep_one_component(Relaxation& relaxation, Capacity capacity) const;

  const Levels& levels_;
  const Problem& problem_;
  const MinCut uncut_;                // copied for each radius, which is faster than building it
  std::vector<std::uint16_t> grade_;  // of each node: 0 for the best smooth rates
  std::vector<Prefix> hull_;          // the falling part of the lower convex hull of (used, cost)
};

}  // namespace slip::flip
