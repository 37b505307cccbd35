// A labelling of a chain as a sequence of runs, and the cheapest way to finish one.
#pragma once

#include <algorithm>
#include <utility>

#include "labels/labelling.hpp"

namespace slip::labels {

struct Switching {
  std::vector<int> min_dwell, max_dwell;  // for each place; at most one more than there are cells
  bool holds_first, holds_last;           // whether min_dwell holds for the runs at the ends
  int max_switches;                       // negative for no limit
};

// A position lies between two cells: position i is just before cell i. A state is a position, the
// place of a run that has reached it and is long enough to end, and the switches left.
class Chain {
 public:
  Chain(const Labelling& labelling, Switching rules, double memory_limit);

  size_t states() const { return state(labelling.cells + 1, 0, 0); }
  size_t state(int position, int place, int left) const {
    return (size_t(position) * layers + left) * labelling.count + place;
  }
  // The switches left after one more. Negative if none is allowed.
  int after_switch(int left) const { return left - (rules.max_switches >= 0); }

  // Where a run that starts here can first end, and what it costs until then: infinity if there
  // can be no such run.
  int earliest_end(int start, int place) const {
    return std::min(start + rules.min_dwell[place], labelling.cells);
  }
  const Totals& shortest_run(int start, int place) const {
    return shortest_runs_[size_t(start) * labelling.count + place];
  }
  // The first run may also end at the positions from 1 to this, before its dwell time is over.
  int last_early_end(int place) const;

  double jump(int position, int from, int to) const {
    return edge_weights_[position] < 0 ? 0 : labelling.jump(edge_weights_[position], from, to);
  }
  void require_memory(double bytes) const;

  const Labelling& labelling;
  const Switching rules;
  const int layers;

 private:
  double memory_limit_;
  std::vector<double> edge_weights_;  // negative where the edge is missing
  std::vector<Totals> shortest_runs_;
};

// For each state, a lower bound on what the rest of the chain is charged. It is exact for a run
// that has only just lasted its minimum dwell time.
class CostToGo {
 public:
  CostToGo(const Chain& chain, Multipliers multipliers, Timer& timer);

  double operator[](size_t state) const { return to_go_[state]; }
  // The cheapest labelling under the rules for switching. It has no places if there is none.
  Relaxed cheapest() const;

 private:
  double starting(int position, int place, int left) const;
  // The cheapest switch at a position: its charge with all that follows, and the new place.
  std::pair<double, int> best_switch(int position, int place, int left) const;

  const Chain& chain_;
  const Multipliers multipliers_;
  std::vector<double> to_go_;
  std::vector<int> run_end_;
};

}  // namespace slip::labels
