// One step of the exact frontier program, with its pruning rules (docs/methods/exact.md).
#pragma once

#include <array>
#include <vector>

#include "flip/exact/closing.hpp"
#include "flip/exact/layer.hpp"
#include "flip/knapsack_bound.hpp"

namespace slip::flip {

// For each stretch of the staircase, the most that the future can cost more if its bits are turned.
class Stakes {
 public:
  explicit Stakes(int length, std::size_t words)
      : mismatch_(length), sums_(length + 1), live_(words) {}

  void shift(int places);
  void replace(const Staircase::Step& step);
  void sum_up();

  // Turns the bits of [first, end), which are all `bit`, and returns what is at stake.
  double turn(Pattern pattern, int first, int end, bool bit) const;

 private:
  std::vector<Staircase::Mismatch> mismatch_, sums_;
  std::vector<Word> live_;  // where an edge crosses
};

// What all threads read during a step.
struct Transition {
  const Staircase::Step& step;
  double net_cost;
  Capacity weight, capacity;
  double cutoff;
  const StateIndex& index;
  const KnapsackBound& to_go;
  const ClosingCosts* closing;      // or none
  const Stakes* stakes;             // or none, for no dominance
  int changed_first, changed_last;  // dominance is tried for the runs that end in this range
};

// One thread's workspace.
class Expander {
 public:
  // Adds the successors of this state and its siblings, unless one of those has that task.
  void expand(const Transition& transition, State& state, Shard& successors);

 private:
  std::span<const Entry> undominated(const Transition& transition, State& state,
                                     std::vector<Entry>& kept);
  void merge_in(const Transition& transition, std::span<const Entry> entries, double added,
                bool flips, double cutoff);

  std::array<std::vector<Entry>, 4> kept_;
  std::vector<Entry> merged_, spare_;
  std::vector<Word> pattern_;
  std::vector<int> ends_;
  std::vector<double> pairings_;
};

}  // namespace slip::flip
