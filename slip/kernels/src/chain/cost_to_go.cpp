#include "chain/cost_to_go.hpp"

#include "vectorised.hpp"

namespace slip {

SLIP_VECTORISED
void CostToGo::step_back(int cell, Window window) {
  const auto here = [&](int k) -> Lanes& { return costs_[origins_[cell] + k]; };
  const auto jump = [&](int from, int to) {
    const double jump_cost = chain_.jump(cell, from, to);
    const Lanes source = here(from);
    Lanes& target = here(to);
    for (size_t j = 0; j < source.size(); ++j)
      target[j] = std::min(source[j] + jump_cost, target[j]);
  };
  const auto [first, last] = spans_[cell];
  for (int k = first; k <= last; ++k) here(k).fill(kInfinity);
  for (int k = window.first; k <= window.last; ++k) {
    const double cost = chain_.cost(cell, k), use = static_cast<double>(chain_.use(cell, k));
    Lanes sum = costs_[origins_[cell + 1] + k];
    for (size_t j = 0; j < sum.size(); ++j) sum[j] += cost + multipliers_[j] * use;
    here(k) = sum;
  }
  for (int k = window.first; k < last; ++k) jump(k, k + 1);
  for (int k = window.last; k > first; --k) jump(k, k - 1);
}

bool CostToGo::compute(const std::vector<Window>& windows, const Lanes& multipliers, Timer& timer) {
  const int size = chain_.size();
  multipliers_ = multipliers;
  spans_.resize(size + 1);
  origins_.resize(size + 1);
  int64_t count = 0;
  for (int cell = 0; cell <= size; ++cell) {
    const Window from = windows[std::max(cell - 1, 0)], to = windows[std::min(cell, size - 1)];
    spans_[cell] = {std::min(from.first, to.first), std::max(from.last, to.last)};
    origins_[cell] = count - spans_[cell].first;
    count += spans_[cell].size();
  }
  require_memory(1.0 * count * sizeof(Lanes), chain_.memory_limit, "The table of bounds",
                 "Use fewer values.");
  costs_.assign(count, Lanes{});
  for (int cell = size - 1; cell >= 0; --cell) {
    if (timer.expired(spans_[cell].size())) return false;
    step_back(cell, windows[cell]);
  }
  return true;
}

}  // namespace slip
