#include "flip/exact/pieces.hpp"

#include <algorithm>

namespace slip::flip {
namespace {

// Orientations can differ a hundredfold in work. They are compared in rounds that are large enough
// to tell and small enough to afford, and whenever the work explodes.
constexpr double kLeastToCompare = 5e5, kMostToCompare = 1e8;
constexpr double kGrowthToCompare = 6, kExplosion = 30;

}  // namespace

Pieces::Pieces(const Levels& levels, const Problem& problem, const Flow& flow, const Flips& joined)
    : levels_(levels),
      problem_(problem),
      flow_(flow),
      net_costs_(net_costs_of(problem, flow)),
      piece_of_(problem.size()) {
  const auto joins = [&](int e) {
    const Edge& edge = problem.edges[e];
    return problem.nodes[edge.tail].level == problem.nodes[edge.head].level &&
           (!edge.across || joined[e]);
  };
  for (std::vector<int>& nodes : problem.pieces(problem.everything(), joins)) {
    double best_rate = kInfinity;
    for (int node : nodes) {
      best_rate = std::min(best_rate, net_costs_.of_node[node] / problem.nodes[node].weight);
      piece_of_[node] = static_cast<int>(pieces_.size());
    }
    pieces_.push_back({std::move(nodes), best_rate});
  }
  // The bound flatters the piece with the best rate most. Once that is done, the rest is easy.
  std::ranges::stable_sort(pieces_, {}, &Piece::best_rate);
}

Answer Pieces::solve(Capacity capacity, double cutoff, bool last_round, Resources& resources) {
  const Goal goal{problem_, net_costs_, capacity, cutoff, last_round};
  KnapsackBound to_go(problem_, net_costs_);
  resources.work_left -= 5.0 * problem_.size();
  std::vector<PassResult> passed{{{{net_costs_.offset, 0, 0, 0}}, {}}};
  double kept_bytes = 0;  // every piece's list is needed to trace the best flips back
  for (Piece& piece : pieces_) {
    Resources rest = resources;
    rest.memory -= kept_bytes;
    std::optional<PassResult> next = pass_over(piece, goal, passed.back().entries, to_go, rest);
    resources.work_left = rest.work_left;
    if (!next) return {false, {}};
    if (next->entries.empty()) return {true, {}};
    kept_bytes += next->entries.capacity() * sizeof(Entry) + next->trails.bytes();
    passed.push_back(std::move(*next));
    for (int node : piece.nodes) to_go.remove(node);
  }
  if (passed.back().entries.back().cost >= cutoff) return {true, {}};

  Flips flips(problem_.size());
  std::size_t entry = passed.back().entries.size() - 1;
  for (std::size_t k = passed.size() - 1; k > 0; --k)
    entry = passed[k].trails.follow(passed[k].entries[entry], flips);
  return {true, std::move(flips)};
}

std::optional<PassResult> Pieces::pass_over(Piece& piece, const Goal& goal,
                                            const std::vector<Entry>& start, KnapsackBound& to_go,
                                            Resources& resources) const {
  std::optional<PassResult> passed;
  const double plan_bytes =
      levels_.box_around(problem_, piece.nodes).cells() * sizeof(Staircase::Step);
  if (plan_bytes > resources.memory / 4) return passed;
  double work = kInfinity;
  const auto attempt = [&](int orientation, double most_work) {
    Plan plan(Staircase(levels_, problem_, flow_, piece.nodes, orientation));
    const double before = resources.work_left;
    std::optional<PassResult> result = run_pass(goal, plan, start, to_go, most_work, resources);
    if (result)
      passed = std::move(result), work = before - resources.work_left,
      piece.orientation = orientation;
  };
  const int favourite = piece.orientation;
  const auto attempt_others = [&](double most_work) {
    for (int k = 1; k < kOrientations; ++k)
      attempt((favourite + k) % kOrientations, std::min(most_work, work));
    if (passed) piece.work_at_comparison = work;
  };
  const double least = kLeastToCompare + 500.0 * piece.nodes.size();
  for (double most = std::max(least, kExplosion * piece.last_work); !passed; most *= 4) {
    const bool affordable = most <= kMostToCompare;
    attempt(favourite, affordable ? most : kInfinity);
    if (!passed && affordable) attempt_others(most);
    if (!passed && (!affordable || resources.work_left < 0 || resources.deadline.passed()))
      return passed;
  }
  const bool telling = work > std::max(least, kGrowthToCompare * piece.work_at_comparison);
  if (!goal.last_round && telling && work <= kMostToCompare) attempt_others(work);
  piece.last_work = work;
  return passed;
}

int Pieces::worst_conflict(const Flips& flips) const {
  int worst = -1;
  double highest = kTolerance * 1e-3;
  for (int e = 0; e < std::ssize(problem_.edges); ++e) {
    const Edge& edge = problem_.edges[e];
    if (piece_of_[edge.tail] == piece_of_[edge.head]) continue;
    const double cost = reduced_cost(edge, flow_[e], flips[edge.tail], flips[edge.head]);
    if (cost > highest) highest = cost, worst = e;
  }
  return worst;
}

}  // namespace slip::flip
