#include "flip/rectangles.hpp"

#include <algorithm>
#include <memory>

#include "flip/rectangle_table.hpp"
#include "flip/tune.hpp"

namespace slip::flip {
namespace {

constexpr double kShares[] = {1.0, 0.75, 0.5, 0.3};

struct Placement {
  std::size_t piece;
  Rectangle rectangle;
};

// A choice, with a table for each piece. Copies share the tables of the pieces they leave alone.
struct Layout {
  Choice choice;
  std::vector<std::shared_ptr<const RectangleTable>> tables;

  std::vector<Placement> best_first(Capacity limit) const {
    std::vector<Placement> placements;
    for (std::size_t piece = 0; piece < tables.size(); ++piece) {
      if (auto found = tables[piece]->best_within(limit)) placements.push_back({piece, *found});
    }
    std::ranges::stable_sort(placements, {}, [](const Placement& p) { return p.rectangle.cost; });
    return placements;
  }
};

}  // namespace

std::vector<Choice> rectangle_starts(const Levels& levels, const Choice& base, Capacity capacity,
                                     const Deadline& deadline) {
  const Problem& problem = levels.problem;
  const Capacity left = capacity - base.used;
  const std::vector<std::vector<int>> pieces = problem.pieces(Flips(problem.size(), 1), false);
  const auto table_for = [&](std::size_t piece, const Choice& choice) {
    return std::make_shared<const RectangleTable>(levels, pieces[piece], choice.flips, capacity - choice.used);
  };
  Layout root{base, {}};
  for (std::size_t piece = 0; piece < pieces.size(); ++piece) {
    if (deadline.passed()) return {};
    root.tables.push_back(table_for(piece, base));
  }

  std::vector<Placement> seeds;
  const auto add_seeds = [&](std::vector<Placement> placements) {
    placements.resize(std::min<std::size_t>(placements.size(), TUNE("SEEDS", 2)));
    for (const Placement& placement : placements) {
      const auto same = [&](const Placement& seed) {
        return seed.piece == placement.piece && seed.rectangle.used == placement.rectangle.used &&
               std::abs(seed.rectangle.cost - placement.rectangle.cost) < kTolerance;
      };
      if (std::ranges::none_of(seeds, same)) seeds.push_back(placement);
    }
  };
  for (double share : kShares) add_seeds(root.best_first(static_cast<Capacity>(share * left)));
  std::vector<Placement> efficient;
  for (std::size_t piece = 0; piece < pieces.size(); ++piece) {
    const RectangleTable& table = *root.tables[piece];
    if (auto found = table.best_within(table.most_efficient())) efficient.push_back({piece, *found});
  }
  std::ranges::stable_sort(efficient, {}, [](const Placement& p) { return p.rectangle.cost / p.rectangle.used; });
  add_seeds(efficient);

  std::vector<Choice> starts;
  for (Placement placement : seeds) {
    if (deadline.passed()) break;
    Layout layout = root;
    for (int placed = 1;; ++placed) {
      for (int node : layout.tables[placement.piece]->nodes_in(placement.rectangle)) {
        problem.toggle(layout.choice, node);
      }
      if (placed == TUNE("RECTS", 4) || layout.choice.used == capacity) break;
      layout.tables[placement.piece] = table_for(placement.piece, layout.choice);
      const std::vector<Placement> next = layout.best_first(capacity - layout.choice.used);
      if (next.empty() || next[0].rectangle.cost > -kTolerance) break;
      placement = next[0];
    }
    levels.put_in_order(layout.choice);
    starts.push_back(std::move(layout.choice));
  }
  return starts;
}

}  // namespace slip::flip
