// The dynamic program on a chain of ordered integers, over only those paths that no bound rules
// out.
//
// labels/forward_pass.cpp solves these subproblems too, but takes 5 to 90 times as long on them
// (docs/methods/chains.md): it visits all pairs of values at each cell, where this one visits the
// few values that the relaxation leaves open.
#include <algorithm>
#include <utility>

#include "chain/cost_to_go.hpp"
#include "chain/relaxation.hpp"
#include "chain/search.hpp"

namespace slip {
namespace {

// A front is checked path by path at every so many cells. In between, it moves as a whole.
constexpr int kPruningInterval = 32;
// After a pass that finds nothing, the cutoff's distance from the bound grows: fast while passes
// are cheap, and slowly once their work has begun to rise with it.
constexpr double kFastGrowth = 3, kSlowGrowth = 1.7;
constexpr int kCheapWorkPerCell = 8;

// Back-pointers are kept only where a path jumps.
struct Run {
  int first_cell, k, previous;
};

struct Path {
  double cost;
  int64_t used;
  int run;
};

// The paths at one value that no other beats: as `used` rises, `cost` falls.
struct Front {
  std::vector<Path> paths;
  // Owed by all paths and not yet added to them, so that a cell without jumps takes constant time.
  double cost = 0;
  int64_t used = 0;
  Lanes least{};  // for each multiplier μ, no path has a lower cost + μ·used

  Path settled(const Path& path) const { return {path.cost + cost, path.used + used, path.run}; }
};

class Pass {
 public:
  Pass(const Forest& chain, int64_t radius, double max_work, Timer& timer)
      : chain_(chain), radius_(radius), max_work_(max_work), timer_(timer), to_go_(chain) {}

  int64_t work() const { return work_; }

  // Looks at all steps within the windows that cost less than the cutoff, and offers the best.
  // False if a limit stopped it.
  bool run(const std::vector<Window>& windows, const Lanes& multipliers, double cutoff,
           Outcome& outcome) {
    if (!to_go_.compute(windows, multipliers, timer_)) return false;
    multipliers_ = multipliers;
    cutoff_ = cutoff;
    runs_ = {{0, windows[0].first, -1}};
    fronts_.assign(chain_.value_count(), {});
    fronts_[windows[0].first].paths = {{0.0, 0, 0}};
    for (int cell = 0; cell < chain_.size(); ++cell) {
      const int64_t work_before = work_, alive = advance(cell, windows[cell]);
      const double bytes = 3.0 * (runs_.size() * sizeof(Run) + alive * sizeof(Path));
      if (work_ > max_work_ || bytes > chain_.memory_limit) return false;
      if (timer_.expired(work_ - work_before)) return false;
      if (alive == 0) return true;
    }
    outcome.offer(chain_.evaluate(trace_cheapest()));
    return true;
  }

 private:
  // Moves all fronts past a cell, and returns how many paths are left.
  int64_t advance(int cell, Window window) {
    const auto [first, last] = to_go_.span(cell);
    for (int k = first; k < window.last; ++k) jump(cell, k, k + 1);
    for (int k = last; k > window.first; --k) jump(cell, k, k - 1);
    const bool pruning = (chain_.size() - 1 - cell) % kPruningInterval == 0;
    int64_t alive = 0;
    for (int k = first; k <= last; ++k) {
      Front& front = fronts_[k];
      if (!window.contains(k)) front.paths.clear();
      if (front.paths.empty()) continue;
      pay(front, chain_.cost(cell, k), chain_.use(cell, k));
      if (pruning) prune(front, cell + 1, k);
      alive += std::ssize(front.paths);
    }
    work_ += last - first + 1;
    return alive;
  }

  bool promising(const Path& path, int cell, int k) const {
    const int64_t left = radius_ - path.used;
    return left >= 0 && path.cost + to_go_.bound(cell, k, left) < cutoff_;
  }

  void pay(Front& front, double cost, int64_t use) const {
    front.cost += cost;
    front.used += use;
    for (size_t j = 0; j < multipliers_.size(); ++j) {
      front.least[j] += cost + multipliers_[j] * static_cast<double>(use);
    }
  }

  // One step of the distance transform, unless the bounds rule it out for the whole front.
  void jump(int cell, int from, int to) {
    const Front& source = fronts_[from];
    if (source.paths.empty()) return;
    const double jump_cost = chain_.jump(cell, from, to);
    if (jump_cost + to_go_.bound(cell, to, radius_, source.least) >= cutoff_) return;
    Front& target = fronts_[to];
    if (target.paths.empty()) target.least.fill(kInfinity);
    if (!merge(source, jump_cost, target, cell, to)) return;
    for (size_t j = 0; j < multipliers_.size(); ++j) {
      target.least[j] = std::min(target.least[j], source.least[j] + jump_cost);
    }
  }

  // Adds to `target` the paths of `source` that are worth their jump. False if none is.
  bool merge(const Front& source, double jump_cost, Front& target, int cell, int k) {
    work_ += std::ssize(source.paths) + std::ssize(target.paths);
    // Both lists are read relative to what the target owes.
    const double extra_cost = source.cost + jump_cost - target.cost;
    const int64_t extra_use = source.used - target.used;
    arrivals_.clear();
    auto held = target.paths.cbegin();
    const auto end = target.paths.cend();
    double least = kInfinity;
    for (const Path& before : source.paths) {
      const Path path{before.cost + extra_cost, before.used + extra_use, before.run};
      while (held != end && held->used <= path.used) least = held++->cost;
      if (path.cost >= least || !promising(target.settled(path), cell, k)) continue;
      arrivals_.push_back({path.cost, path.used, static_cast<int>(runs_.size())});
      runs_.push_back({cell, k, path.run});
    }
    if (arrivals_.empty()) return false;

    merged_.clear();
    held = target.paths.cbegin();
    for (const Path& path : arrivals_) {
      while (held != end && held->used < path.used) merged_.push_back(*held++);
      merged_.push_back(path);
      while (held != end && held->cost >= path.cost) ++held;
    }
    merged_.insert(merged_.end(), held, end);
    target.paths.swap(merged_);
    return true;
  }

  void prune(Front& front, int cell, int k) {
    work_ += std::ssize(front.paths);
    Lanes least;
    least.fill(kInfinity);
    size_t count = 0;
    for (const Path& owing : front.paths) {
      const Path path = front.settled(owing);
      if (!promising(path, cell, k)) continue;
      front.paths[count++] = path;
      for (size_t j = 0; j < least.size(); ++j) {
        least[j] = std::min(path.cost + multipliers_[j] * static_cast<double>(path.used), least[j]);
      }
    }
    front.paths.resize(count);
    front = {std::move(front.paths), 0.0, 0, least};
  }

  // The last cell has been pruned, so all paths are settled and within the radius.
  Choice trace_cheapest() const {
    Path best{kInfinity, 0, -1};
    for (const Front& front : fronts_) {
      if (!front.paths.empty() && front.paths.back().cost < best.cost) best = front.paths.back();
    }
    Choice choice(chain_.size());
    auto end = choice.end();
    for (int run = best.run; run >= 0; run = runs_[run].previous) {
      const auto begin = choice.begin() + runs_[run].first_cell;
      std::fill(begin, std::exchange(end, begin), runs_[run].k);
    }
    return choice;
  }

  const Forest& chain_;
  int64_t radius_, work_ = 0;
  double max_work_, cutoff_ = 0;
  Timer& timer_;
  Lanes multipliers_{};
  CostToGo to_go_;
  std::vector<Front> fronts_;
  std::vector<Path> arrivals_, merged_;
  std::vector<Run> runs_;
};

// Multipliers on both sides of the best one, for paths that have used too little or too much.
Lanes spread_around(double multiplier, double unit) {
  Lanes lanes{-32, -8, -2, 0, 2, 8, 32, 128};
  for (double& lane : lanes) lane = std::max(multiplier + lane * unit, 0.0);
  return lanes;
}

// The optimum usually lies well within one jump of the Lagrangian bound.
double first_slack(const Forest& chain, double gap) {
  return std::clamp(std::ranges::max(chain.links) / 16, 1e-6 * gap, gap / 32);
}

}  // namespace

// A pass costs much more with a loose cutoff than with a tight one. So the cutoff starts just
// above the Lagrangian bound and rises until a step beats it; each failure is a better bound.
Outcome pruned_pass(const Forest& chain, int64_t radius, double max_work, Timer& timer) {
  Relaxation relaxation(chain, radius);
  relaxation.intersect(timer);
  Outcome outcome = relaxation.outcome;
  if (outcome.close_gap(chain.tolerance) || timer.expired(0)) return outcome;

  const double base = relaxation.find_marginals(), multiplier = relaxation.multipliers().back();
  Pass pass(chain, radius, max_work, timer);
  double slack = first_slack(chain, outcome.best.objective - base);
  while (!outcome.close_gap(chain.tolerance)) {
    const double cutoff = std::min(base + slack, outcome.best.objective - chain.tolerance / 2);
    const Lanes multipliers = spread_around(multiplier, (cutoff - base) / radius);
    if (!pass.run(relaxation.windows(cutoff - base), multipliers, cutoff, outcome)) break;
    outcome.bound = std::max(outcome.bound, std::min(cutoff, outcome.best.objective));
    const bool was_cheap = pass.work() - outcome.work < kCheapWorkPerCell * int64_t{chain.size()};
    slack *= was_cheap ? kFastGrowth : kSlowGrowth;
    outcome.work = pass.work();
  }
  return outcome;
}

}  // namespace slip
