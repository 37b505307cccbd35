#include "labels/messages.hpp"

#include <algorithm>

namespace slip::labels {

Relaxed Messages::solve(Multipliers multipliers, int rounds, Timer& timer) {
  for (int round = 1;; ++round) {
    const double before = pass(multipliers, true, timer).bound;
    Relaxed relaxed = pass(multipliers, false, timer);
    if (round >= rounds || relaxed.bound <= before + kTolerance) return relaxed;
  }
}

// Each cell hands equal shares of its cost to the edges ahead. The least that each of those edges
// then costs, and the least of what the cells keep, add up to the bound.
Relaxed Messages::pass(Multipliers multipliers, bool forward, Timer& timer) {
  const int count = labelling_.count, cells = labelling_.cells;
  Relaxed relaxed{Places(cells)};
  std::vector<double> belief(count), given_choices(count), handed(count);
  for (int visited = 0; visited < cells; ++visited) {
    const int cell = forward ? visited : cells - 1 - visited;
    const auto links = labelling_.links(cell);
    if (timer.expired(int64_t(count) * count)) throw OutOfTime{};
    for (int a = 0; a < count; ++a) {
      belief[a] = given_choices[a] = multipliers.charge(labelling_.entry(cell, a));
    }
    int ahead = 0;
    for (const auto [other, edge] : links) {
      const bool is_ahead = (other > cell) == forward;
      const double* incoming = message(edge, cell > other);
      const double* heights = &labelling_.jumps[size_t(relaxed.places[other]) * count];
      const double weight = labelling_.edges[edge].weight;
      ahead += is_ahead;
      for (int a = 0; a < count; ++a) {
        belief[a] += incoming[a];
        given_choices[a] += is_ahead ? incoming[a] : weight * heights[a];
      }
    }
    relaxed.places[cell] = std::ranges::min_element(given_choices) - given_choices.begin();
    const double share = 1.0 / std::max({ahead, int(links.size()) - ahead, 1});
    relaxed.bound += (1 - ahead * share) * std::ranges::min(belief);
    for (const auto [other, edge] : links) {
      if ((other > cell) != forward) continue;
      const double* incoming = message(edge, cell > other);
      double* outgoing = message(edge, other > cell);
      const double weight = labelling_.edges[edge].weight;
      for (int a = 0; a < count; ++a) handed[a] = share * belief[a] - incoming[a];
      const double least = std::ranges::min(handed);
      for (int b = 0; b < count; ++b) {
        const double* heights = &labelling_.jumps[size_t(b) * count];
        double best = kInfinity;
        for (int a = 0; a < count; ++a) best = std::min(best, handed[a] + weight * heights[a]);
        outgoing[b] = best - least;
      }
      relaxed.bound += least;
    }
  }
  return relaxed;
}

}  // namespace slip::labels
