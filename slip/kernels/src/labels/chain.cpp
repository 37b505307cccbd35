#include "labels/chain.hpp"

#include "labels/window.hpp"

namespace slip::labels {
namespace {

// Some cells in a row: the charge for passing them all, and the best way to end the run among them.
struct Stretch {
  double passing = 0, ending = kInfinity;
  int end = 0;

  Stretch operator+(const Stretch& later) const {
    const double ending_later = passing + later.ending;
    if (ending_later <= ending) return {passing + later.passing, ending_later, later.end};
    return {passing + later.passing, ending, end};
  }
};

}  // namespace

Chain::Chain(const Labelling& labelling, Switching switching, double memory_limit)
    : labelling(labelling),
      rules(std::move(switching)),
      layers(std::max(rules.max_switches, 0) + 1),
      memory_limit_(memory_limit),
      edge_weights_(labelling.cells, -1),
      shortest_runs_(labelling.entries.size()) {
  const int cells = labelling.cells;
  for (const Edge& edge : labelling.edges) edge_weights_[edge.head] = edge.weight;
  for (int place = 0; place < labelling.count; ++place) {
    Window<Totals> window(rules.min_dwell[place], cells);
    for (int start = cells - 1; start >= 0; --start) {
      Totals run = window.push(labelling.entry(start, place));
      const int length = earliest_end(start, place) - start;
      const bool is_held = rules.holds_last || (rules.holds_first && start == 0);
      const bool too_short = is_held && length < rules.min_dwell[place];
      if (too_short || length > rules.max_dwell[place]) run.cost = kInfinity;
      shortest_runs_[size_t(start) * labelling.count + place] = run;
    }
  }
}

int Chain::last_early_end(int place) const {
  return rules.holds_first ? 0 : std::min(earliest_end(0, place) - 1, rules.max_dwell[place]);
}

void Chain::require_memory(double bytes) const {
  slip::require_memory(bytes, memory_limit_, "The dynamic program",
                       "Use fewer cells, values or switches, a smaller radius, or a wider range "
                       "for the volume.");
}

CostToGo::CostToGo(const Chain& chain, Multipliers multipliers, Timer& timer)
    : chain_(chain), multipliers_(multipliers) {
  const int cells = chain.labelling.cells, count = chain.labelling.count;
  std::vector<Window<Stretch>> windows;
  double bytes = 12.0 * chain.states();
  for (int left = 0; left < chain.layers; ++left) {
    for (int place = 0; place < count; ++place) {
      const int spare = std::max(chain.rules.max_dwell[place] - chain.rules.min_dwell[place], 0);
      const int width = chain.rules.max_dwell[place] >= cells ? cells + 1 : spare + 1;
      if (width <= cells) bytes += 2.0 * sizeof(Stretch) * width;
      windows.emplace_back(width, cells);
    }
  }
  chain.require_memory(bytes);
  to_go_.resize(chain.states()), run_end_.resize(chain.states());

  std::vector<double> starts(count);
  for (int position = cells; position > 0; --position) {
    if (timer.expired(int64_t(chain.layers) * count * count)) throw OutOfTime{};
    const bool at_end = position == cells;
    for (int left = 0; left < chain.layers; ++left) {
      const int next_left = at_end ? -1 : chain.after_switch(left);
      for (int to = 0; to < count; ++to) {
        starts[to] = next_left < 0 ? kInfinity : starting(position, to, next_left);
      }
      for (int place = 0; place < count; ++place) {
        Stretch here{0, at_end ? 0 : kInfinity, position};
        if (!at_end) here.passing = multipliers.charge(chain.labelling.entry(position, place));
        for (int to = 0; next_left >= 0 && to < count; ++to) {
          const double switching = multipliers.charge(chain.jump(position, place, to)) + starts[to];
          if (to != place) here.ending = std::min(here.ending, switching);
        }
        const Stretch ahead = windows[size_t(left) * count + place].push(here);
        const size_t state = chain.state(position, place, left);
        to_go_[state] = ahead.ending, run_end_[state] = ahead.end;
      }
    }
  }
}

double CostToGo::starting(int position, int place, int left) const {
  return multipliers_.charge(chain_.shortest_run(position, place)) +
         to_go_[chain_.state(chain_.earliest_end(position, place), place, left)];
}

std::pair<double, int> CostToGo::best_switch(int position, int place, int left) const {
  std::pair best(kInfinity, 0);
  const int next_left = chain_.after_switch(left);
  for (int to = 0; next_left >= 0 && to < chain_.labelling.count; ++to) {
    const double jump = multipliers_.charge(chain_.jump(position, place, to));
    if (to != place) best = std::min(best, {jump + starting(position, to, next_left), to});
  }
  return best;
}

Relaxed CostToGo::cheapest() const {
  const Labelling& labelling = chain_.labelling;
  int left = chain_.layers - 1, place = 0, end = 0;
  const auto best_end = [&](int start, int held) {
    return run_end_[chain_.state(chain_.earliest_end(start, held), held, left)];
  };
  Relaxed best{{}, kInfinity};
  const auto try_first_run = [&](double charge, int held, int until) {
    if (charge < best.bound) best.bound = charge, place = held, end = until;
  };
  for (int first = 0; first < labelling.count; ++first) {
    try_first_run(starting(0, first, left), first, best_end(0, first));
    double passed = 0;
    for (int early = 1; early <= chain_.last_early_end(first); ++early) {
      passed += multipliers_.charge(labelling.entry(early - 1, first));
      try_first_run(passed + best_switch(early, first, left).first, first, early);
    }
  }
  if (best.bound == kInfinity) return best;
  for (best.places.resize(end, place); end < labelling.cells; best.places.resize(end, place)) {
    place = best_switch(end, place, left).second;
    left = chain_.after_switch(left);
    end = best_end(end, place);
  }
  return best;
}

}  // namespace slip::labels
