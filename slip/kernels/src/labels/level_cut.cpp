#include "labels/level_cut.hpp"

#include <algorithm>

namespace slip::labels {
namespace {

// Those of the edges come first.
std::vector<MaxFlow::Pipe> pipes_of(const Labelling& labelling, const Places& order) {
  const int levels = labelling.count - 1;
  std::vector<MaxFlow::Pipe> pipes;
  for (const Edge& edge : labelling.edges) {
    for (int level = 0; level < levels; ++level) {
      const double weight = labelling.jump(edge.weight, order[level], order[level + 1]);
      pipes.push_back({edge.tail * levels + level, edge.head * levels + level, weight, weight});
    }
  }
  for (int node = 0; node < labelling.cells * levels; ++node) {
    if (node % levels) pipes.push_back({node, node - 1, kInfinity, 0});
  }
  return pipes;
}

}  // namespace

LevelCut::LevelCut(const Labelling& labelling, Places order)
    : labelling_(labelling),
      order_(std::move(order)),
      levels_(labelling.count - 1),
      network_(labelling.cells * levels_, pipes_of(labelling, order_)) {}

Relaxed LevelCut::solve(Multipliers multipliers, Timer& timer) {
  const auto charge = [&](int cell, int rank) {
    return multipliers.charge(labelling_.entry(cell, order_[rank]));
  };
  std::vector<double> supplies(size_t(labelling_.cells) * levels_), outflow(supplies.size());
  for (int cell = 0, node = 0; cell < labelling_.cells; ++cell) {
    for (int level = 0; level < levels_; ++level) {
      supplies[node++] = charge(cell, level) - charge(cell, level + 1);
    }
  }
  network_.solve(std::move(supplies), timer);

  for (size_t p = 0; p < labelling_.edges.size() * levels_; ++p) {
    const MaxFlow::Pipe& pipe = network_.pipes()[p];
    const double flow = std::clamp(network_.flow(p), -pipe.backward, pipe.forward);
    outflow[pipe.from] += flow, outflow[pipe.to] -= flow;
  }
  Relaxed relaxed{Places(labelling_.cells)};
  for (int cell = 0, node = 0; cell < labelling_.cells; ++cell) {
    int rank = 0;
    double least = charge(cell, 0), moved = 0;
    for (int level = 0; level < levels_; ++level, ++node) {
      rank += network_.is_supplied(node);
      moved += outflow[node];
      least = std::min(least, charge(cell, level + 1) + moved);
    }
    relaxed.places[cell] = order_[rank];
    relaxed.bound += least;
  }
  return relaxed;
}

}  // namespace slip::labels
