#include "flip/lagrangian.hpp"

#include <algorithm>
#include <bit>
#include <functional>
#include <utility>

namespace slip::flip {
namespace {

// The nodes are graded by their rates, not sorted: the grades only give the first two lines.
constexpr int kMostGrades = 2048;
constexpr std::int32_t kWidestRange = 12 << 23;  // twelve octaves, in the bits of a float

// Numbers the rates by size, about evenly in their logarithm, which the bits of a float stand for.
std::vector<std::uint16_t> graded(const std::vector<double>& rates, int grades) {
  std::vector<std::int32_t> bits(rates.size());
  std::int32_t best = 0, worst = std::numeric_limits<std::int32_t>::max();
  for (std::size_t i = 0; i < rates.size(); ++i) {
    const double gain = -rates[i] < 1e38 ? -rates[i] : 1e38;
    bits[i] = std::bit_cast<std::int32_t>(static_cast<float>(gain > 0 ? gain : 0));
    best = std::max(best, bits[i]), worst = std::min(worst, bits[i]);
  }
  const std::int32_t range = std::clamp(best - worst, 0, kWidestRange);
  const int shift = std::bit_width(static_cast<unsigned>(range / grades));
  std::vector<std::uint16_t> grade(rates.size());
  for (std::size_t i = 0; i < rates.size(); ++i)
    grade[i] = std::min(best - bits[i], range) >> shift;
  return grade;
}

}  // namespace

// The nodes with the best smooth net costs are nearly minimisers, so their lines are a good start.
Lagrangian::Lagrangian(const Levels& levels)
    : levels_(levels),
      problem_(levels.problem),
      uncut_(problem_, levels.smooth_flow, Signs::together),
      hull_{{0, 0, 0.0}} {
  // What each grade adds to those before it.
  std::vector<Prefix> added(std::min(kMostGrades, 4 * problem_.size() + 1));
  grade_ = graded(levels.rates, static_cast<int>(added.size()));
  for (int i = 0; i < problem_.size(); ++i) {
    added[grade_[i]].cost += problem_.nodes[i].cost,
        added[grade_[i]].used += problem_.nodes[i].weight;
  }
  for (const Edge& edge : problem_.edges) {
    const int tail = grade_[edge.tail], head = grade_[edge.head];
    added[std::min(tail, head)].cost += edge.cost_of_flip(false);
    added[std::max(tail, head)].cost += edge.cost_of_flip(true);
  }

  const auto bends_up = [](const Prefix& a, const Prefix& b, const Prefix& c) {
    return (b.cost - a.cost) * (c.used - b.used) < (c.cost - b.cost) * (b.used - a.used);
  };
  Prefix prefix = hull_.back();
  for (const Prefix& grade : added) {
    ++prefix.count, prefix.used += grade.used, prefix.cost += grade.cost;
    if (grade.used == 0 || prefix.cost >= hull_.back().cost) continue;
    while (hull_.size() > 1 && !bends_up(hull_.end()[-2], hull_.back(), prefix)) hull_.pop_back();
    hull_.push_back(prefix);
  }
}

Choice Lagrangian::choice_of(const Prefix& prefix) const {
  Flips flips(problem_.size());
  std::ranges::transform(grade_, flips.begin(),
                         [count = prefix.count](int k) { return k < count; });
  return problem_.evaluate(std::move(flips));
}

// Each choice is a line cost + μ·(used − capacity) above the dual function. Cut at the μ where the
// best falling and the best rising line cross, and replace one of them, until none lies lower.
double close_in(const Problem& problem, MinCut& cut, Capacity capacity, Choice& under, Choice& over,
                const Deadline& deadline) {
  double multiplier = 0;
  do {
    const bool binds = over.used > capacity && over.cost < under.cost;
    multiplier = binds ? (under.cost - over.cost) / (over.used - under.used) : 0;
    Choice found = problem.evaluate(cut.solve(multiplier, deadline));
    const double gain = under.cost - found.cost + multiplier * (under.used - found.used);
    if (gain <= kTolerance + 1e-13 * std::max(-found.cost, -over.cost)) break;
    (found.used <= capacity ? under : over) = std::move(found);
  } while (!cut.out_of_work() && !deadline.passed());
  return multiplier;
}

Relaxation Lagrangian::solve(Capacity capacity, Pace pace, const Deadline& deadline) const {
  const auto beyond = std::ranges::upper_bound(hull_, capacity, {}, &Prefix::used);
  Choice under = choice_of(beyond[-1]), over = beyond == hull_.end() ? under : choice_of(*beyond);
  MinCut cut = uncut_;
  if (pace == Pace::hurried) cut.hurry();
  const double multiplier = close_in(problem_, cut, capacity, under, over, deadline);

  Relaxation relaxation{0,          multiplier,       std::move(under), std::move(over),
                        cut.flow(), cut.out_of_work()};
  relaxation.bound = net_costs_of(problem_, relaxation.flow).bound(problem_, capacity, multiplier);
  if (cut.out_of_work()) {
    const NetCosts smooth = net_costs_of(problem_, levels_.smooth_flow);
    relaxation.bound = std::max(relaxation.bound, smooth.bound(problem_, capacity, multiplier));
  }
  for (std::size_t e = 0; e < relaxation.flow.size(); ++e) {
    if (!problem_.edges[e].across) relaxation.flow[e] = levels_.smooth_flow[e];
  }
  keep_one_component(relaxation, capacity);
  return relaxation;
}

// Where costs tie, the two minimisers differ in several pieces, each as good as the other. Taking
// those that fit leaves one fractional component, as at a vertex of the LP (Theorem 7.3).
void Lagrangian::keep_one_component(Relaxation& relaxation, Capacity capacity) const {
  Choice& under = relaxation.under;
  Flips differs(problem_.size());
  if (relaxation.multiplier > 0) {
    std::ranges::transform(under.flips, relaxation.over.flips, differs.begin(), std::bit_xor{});
  }
  std::vector<std::pair<Capacity, std::vector<int>>> pieces;
  for (std::vector<int>& piece : problem_.pieces(differs)) {
    Capacity extra = 0;
    for (int i : piece) extra += (under.flips[i] ? -1 : 1) * problem_.nodes[i].weight;
    if (extra > 0) pieces.emplace_back(extra, std::move(piece));
  }
  std::ranges::sort(pieces, std::greater{});
  if (!pieces.empty() && std::ssize(pieces[0].second) == count_marked(differs) &&
      under.used < capacity && capacity < relaxation.over.used) {
    return;  // there is only one
  }

  const std::vector<int>* fractional = nullptr;
  for (const auto& [extra, piece] : pieces) {
    if (under.used + extra > capacity) {
      fractional = &piece;
      continue;
    }
    for (int node : piece) problem_.toggle(under, node);
  }
  relaxation.over = under;
  if (fractional == nullptr || under.used == capacity) return;
  for (int node : *fractional) problem_.toggle(relaxation.over, node);
}

}  // namespace slip::flip
