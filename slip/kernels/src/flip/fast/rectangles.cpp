#include "flip/fast/rectangles.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "flip/fast/greedy.hpp"

namespace slip::flip {
namespace {

// Shares of the capacity left, and how many seeds to try for each. Those above 1 get a notch.
constexpr std::pair<double, int> kSeeds[] = {{1.25, 5}, {1.1, 5}, {1.0, 14},
                                             {0.75, 6}, {0.5, 6}, {0.3, 6}};
constexpr std::size_t kRectanglesPerStart = 3;

// The connected nodes of one level and sign. Each piece is in order, which is the quickest to read.
std::vector<std::vector<int>> pieces_of_one_sign(const Problem& problem) {
  std::vector<int> earlier(problem.size());  // a node of the same piece, unless it is the first
  std::iota(earlier.begin(), earlier.end(), 0);
  const auto first_of = [&](int node) {
    for (; earlier[node] != node; node = earlier[node]) earlier[node] = earlier[earlier[node]];
    return node;
  };
  for (const Edge& edge : problem.edges) {
    if (edge.across) continue;
    const int a = first_of(edge.tail), b = first_of(edge.head);
    earlier[std::max(a, b)] = std::min(a, b);
  }
  std::vector<std::vector<int>> pieces;
  std::vector<int> piece_of(problem.size());
  for (int node = 0; node < problem.size(); ++node) {
    piece_of[node] = earlier[node] == node ? std::ssize(pieces) : piece_of[earlier[node]];
    (earlier[node] == node ? pieces.emplace_back() : pieces[piece_of[node]]).push_back(node);
  }
  return pieces;
}

}  // namespace

RectangleSearch::RectangleSearch(const Levels& levels) : levels_(levels) {
  const Problem& problem = levels.problem;
  for (std::vector<int>& nodes : pieces_of_one_sign(problem)) {
    double best_rate = 0;
    for (int node : nodes) best_rate = std::min(best_rate, levels.rates[node]);
    const Box box = levels.box_around(problem, nodes);
    pieces_.push_back({std::move(nodes), best_rate, box, {}, {}});
  }
  std::ranges::stable_sort(pieces_, {}, &Piece::best_rate);
  // Thin, slanted pieces have tables far larger than themselves. Only the best of them get one.
  double room = 4.0 * problem.size() + 1e6;
  const auto too_many = std::ranges::find_if(
      pieces_, [&](const Piece& piece) { return (room -= piece.box.cells()) < 0; });
  pieces_.erase(too_many, pieces_.end());
}

const RectangleTable& RectangleSearch::choose_table(Piece& piece, const Flips& base) const {
  const bool touched = std::ranges::any_of(piece.nodes, [&](int node) { return base[node]; });
  if (touched)
    return *(piece.table = &piece.touched.emplace(levels_, piece.nodes, piece.box, base));
  if (!piece.untouched) piece.untouched.emplace(levels_, piece.nodes, piece.box, base);
  return *(piece.table = &*piece.untouched);
}

// Coarse rectangles, cheapest first, from the pieces that can compete with the best one so far.
std::vector<RectangleSearch::Placement> RectangleSearch::survey(const Flips& base, Capacity left,
                                                                const Deadline& deadline) {
  std::vector<Placement> surveyed;
  double rate_reached = 0;
  for (std::size_t piece = 0; piece < pieces_.size() && !deadline.passed(); ++piece) {
    if (pieces_[piece].best_rate > 0.9 * rate_reached) break;
    const RectangleTable& table = choose_table(pieces_[piece], base);
    for (const Rectangle& rectangle : scan_.survey(table, left + left / 4)) {
      surveyed.push_back({rectangle, piece});
      rate_reached = std::min(rate_reached, rectangle.cost / std::max(left, rectangle.used));
    }
  }
  std::ranges::stable_sort(surveyed, {}, &Placement::cost);
  return surveyed;
}

std::vector<Choice> RectangleSearch::starts(const Choice& base, Capacity capacity, double effort,
                                            const Deadline& deadline) {
  const Capacity left = capacity - base.used;
  const std::vector<Placement> surveyed = survey(base.flips, left, deadline);
  std::vector<Layout> layouts;
  for (const Placement& seed : seeds(surveyed, left, effort)) {
    layouts.push_back(complete(seed, surveyed, left));
  }
  std::ranges::stable_sort(layouts, {}, &Layout::cost);
  const auto same = [](const Layout& a, const Layout& b) { return b.cost - a.cost < kTolerance; };
  layouts.erase(std::ranges::unique(layouts, same).begin(), layouts.end());

  std::vector<Choice> starts;
  for (const Layout& layout : layouts) {
    if (deadline.passed()) break;
    starts.push_back(apply(layout, base, capacity));
  }
  return starts;
}

std::vector<RectangleSearch::Placement> RectangleSearch::seeds(std::vector<Placement> surveyed,
                                                               Capacity left, double effort) {
  std::ranges::stable_sort(surveyed, {}, [](const Placement& p) { return p.cost / p.used; });
  std::vector<Placement> seeds;
  const auto add = [&](const Placement& coarse, Capacity limit) {
    const std::optional<Rectangle> fine =
        scan_.refine(*pieces_[coarse.piece].table, coarse, limit, {});
    const auto same = [&](const Placement& seed) {
      return seed.used == fine->used && std::abs(seed.cost - fine->cost) < kTolerance;
    };
    if (fine && std::ranges::none_of(seeds, same)) seeds.push_back({*fine, coarse.piece});
  };
  for (const auto& [share, count] : kSeeds) {
    const auto limit = static_cast<Capacity>(share * left);
    int wanted = std::max(2.0, effort * count);
    std::map<std::size_t, int> per_piece;
    const int most = wanted * 3 / 5;  // so that a second piece gets its chance
    for (const Placement& coarse : surveyed) {
      if (coarse.used < limit / 2 || coarse.used > limit + limit / 4) continue;
      if (per_piece[coarse.piece]++ >= most) continue;
      add(coarse, limit);
      if (--wanted == 0) break;
    }
  }
  return seeds;
}

RectangleSearch::Layout RectangleSearch::complete(const Placement& seed,
                                                  const std::vector<Placement>& surveyed,
                                                  Capacity left) {
  Layout layout{{seed}, seed.cost};
  std::map<std::size_t, Cover> taken;
  while (layout.placements.size() < kRectanglesPerStart) {
    const Placement last = layout.placements.back();
    if ((left -= last.used) <= 0) break;
    taken[last.piece].add(last);

    Placement best{};
    const auto consider = [&](const Rectangle& coarse, std::size_t piece) {
      const std::optional<Rectangle> fine =
          scan_.refine(*pieces_[piece].table, coarse, left, taken[piece]);
      if (fine && fine->cost < best.cost - kTolerance) best = {*fine, piece};
    };
    if (auto arm = scan_.extend(*pieces_[last.piece].table, last, left, taken[last.piece]))
      consider(*arm, last.piece);
    const auto elsewhere = std::ranges::find_if(surveyed, [&](const Placement& coarse) {
      return coarse.used <= left + left / 2 &&
             std::ranges::none_of(layout.placements, [&](const Placement& placed) {
               return placed.piece == coarse.piece && meeting(placed, coarse);
             });
    });
    if (elsewhere != surveyed.end() && elsewhere->cost < 0) consider(*elsewhere, elsewhere->piece);
    if (best.used == 0) break;
    layout.placements.push_back(best);
    layout.cost += best.cost;
  }
  return layout;
}

Choice RectangleSearch::apply(const Layout& layout, Choice choice, Capacity capacity) const {
  std::vector<int> added;
  for (const Placement& placed : layout.placements) {
    const std::vector<int> nodes = pieces_[placed.piece].table->nodes_in(placed);
    added.reserve(added.size() + nodes.size());
    for (int node : nodes) {
      if (!choice.flips[node]) levels_.problem.toggle(choice, node), added.push_back(node);
    }
  }
  fit_greedily(levels_, added, capacity, choice);
  levels_.put_in_order(choice);
  return choice;
}

}  // namespace slip::flip
