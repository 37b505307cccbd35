#include "chain/relaxation.hpp"

#include <algorithm>
#include <cmath>

#include "vectorised.hpp"

namespace slip {
namespace {

// Only a guard: both searches for the multiplier end by themselves.
constexpr int kMostMultipliers = 60;
constexpr double kBisectionAccuracy = 1e-4;  // relative to the multiplier

double clip(double slope, double link) { return std::min(std::max(slope, -link), link); }

// How much the height of a jump to `value` grows per unit between `low` and `high`.
double jump_slope(int64_t low, int64_t high, int64_t value) {
  return static_cast<double>(std::abs(high - value) - std::abs(low - value)) /
         static_cast<double>(high - low);
}

}  // namespace

Relaxation::Relaxation(const Forest& forest, int64_t radius)
    : outcome{{forest.control}},
      forest_(forest),
      radius_(radius),
      levels_(forest.value_count() - 1),
      stride_((levels_ + 3) / 4 * 4) {
  require_memory(8.0 * forest.size() * stride_, forest.memory_limit, "The Lagrangian relaxation",
                 "Use fewer values.");
  slopes_.resize(size_t(forest.size()) * stride_);
  signs_.assign(levels_, -1.0);
  signs_.resize(levels_ + stride_ + 1, 1.0);
  if (radius == 0) outcome.bound = 0;
}

void Relaxation::bisect(Timer& timer) {
  minimise(0);
  double low = 0, high = multiplier_limit();
  while (!proved() && high - low > kBisectionAccuracy * high &&
         std::ssize(multipliers_) < kMostMultipliers && !timer.expired(std::ssize(slopes_))) {
    const double middle = (low + high) / 2;
    (minimise(middle).used > radius_ ? low : high) = middle;
  }
}

void Relaxation::intersect(Timer& timer) {
  struct Line {
    double objective;
    int64_t used;
  };
  minimise(0);
  Line over{last_.objective, last_.used}, under{0, 0};
  while (!proved() && std::ssize(multipliers_) < kMostMultipliers &&
         !timer.expired(std::ssize(slopes_))) {
    const double rise = std::max(under.objective - over.objective, 0.0);
    const Step& step = minimise(rise / static_cast<double>(over.used - under.used));
    if (step.used >= over.used || step.used <= under.used) return;  // no line lies between them
    (step.used > radius_ ? over : under) = {step.objective, step.used};
  }
}

// From here on no change pays: Lemma 8.7, extended to any jump weights and fixed neighbours.
double Relaxation::multiplier_limit() const {
  std::vector<double> gain(forest_.size());
  double limit = 0;
  for (int cell = forest_.size() - 1; cell >= 0; --cell) {
    gain[forest_.parents[cell]] += forest_.links[cell];
    gain[cell] += forest_.links[cell] + std::abs(forest_.costs[cell]);
    for (const auto& neighbour : forest_.fixed[cell]) gain[cell] += neighbour.weight;
    limit = std::max(limit, gain[cell] / static_cast<double>(forest_.weights[cell]));
  }
  return limit;
}

// Leaves in each cell's slopes those of its whole subtree.
SLIP_VECTORISED
void Relaxation::sum_subtrees(double multiplier) {
  std::ranges::fill(slopes_, 0.0);
  for (int cell = forest_.size() - 1; cell >= 0; --cell) {
    double *own = slopes(cell), *parent = slopes(forest_.parents[cell]);
    for (const auto& [value, weight] : forest_.fixed[cell]) {
      for (int l = 0; l < levels_; ++l) {
        own[l] += weight * jump_slope(forest_.values[l], forest_.values[l + 1], value);
      }
    }
    const double toll = multiplier * static_cast<double>(forest_.weights[cell]);
    const double cost = forest_.costs[cell], link = forest_.links[cell];
    const double* sign = &signs_[levels_ - forest_.control[cell]];
    for (int l = 0; l < stride_; ++l) {
      own[l] += cost + sign[l] * toll;
      parent[l] += clip(own[l], link);
    }
  }
}

// Each cell leaves its parent's value as far as that pays, and at a tie moves toward the control.
Choice Relaxation::choose_values() const {
  Choice choice = forest_.control;
  for (int cell = 0; cell < forest_.size(); ++cell) {
    const double* slope = slopes(cell);
    const double link = forest_.links[cell];
    const int old = forest_.control[cell];
    int k = choice[forest_.parents[cell]];
    while (k < levels_ && (k < old ? slope[k] <= -link : slope[k] < -link)) ++k;
    while (k > 0 && (k > old ? slope[k - 1] >= link : slope[k - 1] > link)) --k;
    choice[cell] = k;
  }
  return choice;
}

const Step& Relaxation::minimise(double multiplier) {
  sum_subtrees(multiplier);
  last_ = forest_.evaluate(choose_values());
  last_bound_ = last_.objective + multiplier * static_cast<double>(last_.used - radius_);
  multipliers_.push_back(multiplier);
  outcome.bound = std::max(outcome.bound, last_bound_);
  if (last_.used <= radius_) outcome.offer(last_);
  outcome.close_gap(forest_.tolerance);
  return last_;
}

// Adds to the slopes of each subtree those of the rest of the forest.
SLIP_VECTORISED
double Relaxation::find_marginals() {
  for (int cell = 1; cell < forest_.size(); ++cell) {
    double* own = slopes(cell);
    const double* parent = slopes(forest_.parents[cell]);
    const double link = forest_.links[cell];
    for (int l = 0; l < stride_; ++l) own[l] += clip(parent[l] - clip(own[l], link), link);
  }
  return last_bound_;
}

std::vector<Window> Relaxation::windows(double slack) const {
  std::vector<Window> windows(forest_.size());
  for (int cell = 0; cell < forest_.size(); ++cell) {
    const auto rise = [&](int l) {
      return slopes(cell)[l] * static_cast<double>(forest_.values[l + 1] - forest_.values[l]);
    };
    int first = last_.choice[cell], last = first;
    for (double sum = 0; last < levels_ && (sum += rise(last)) <= slack;) ++last;
    for (double sum = 0; first > 0 && (sum -= rise(first - 1)) <= slack;) --first;
    windows[cell] = {first, last};
  }
  return windows;
}

}  // namespace slip
