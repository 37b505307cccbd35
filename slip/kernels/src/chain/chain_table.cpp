#include <algorithm>

#include "chain/layer.hpp"
#include "chain/table.hpp"

namespace slip {
namespace {

// The cost of `length` cells in a row at one value, as that run moves along the chain. It is the
// tail of one block of cells plus the head of the next: subtracting the cell that leaves would
// let one huge cost wipe out the digits of all that follow.
class RunCost {
 public:
  RunCost(const Forest& chain, int k, int length) : chain_(chain), k_(k), tails_(length) {}

  // To be called for first = 0, 1, 2, ... in turn.
  double from(int first) {
    const int length = static_cast<int>(tails_.size()), place = first % length;
    if (place > 0) return tails_[place] + (head_ += cost(first + length - 1));
    head_ = 0;
    double sum = 0;
    for (int i = length - 1; i >= 0; --i) tails_[i] = sum += cost(first + i);
    return sum;
  }

 private:
  double cost(int cell) const { return cell < chain_.size() ? chain_.cost(cell, k_) : 0; }

  const Forest& chain_;
  int k_;
  std::vector<double> tails_;
  double head_ = 0;
};

class ChainTable : public Table {
 public:
  ChainTable(const Forest& chain, int64_t radius, int dwell)
      : chain_(chain), dwell_(dwell), rows_(chain.value_count()), width_(radius + 1) {
    const int kinds = dwell > 1 ? 3 : 2;
    const double layers = 8.0 * (dwell + 2) * rows_ * (width_ + 1.0);
    require_memory(Decisions::bytes(length(), rows_, kinds, static_cast<double>(width_)) + layers,
                   chain.memory_limit, "The table of this chain",
                   "Use a smaller radius or smaller cell weights.");
    decisions_ = Decisions(length(), rows_, kinds, width_);
    layer_ = next_ = Layer(rows_, width_);
  }

  bool fill(Timer& timer) { return dwell_ > 1 ? fill_by_runs(timer) : fill_by_cells(timer); }

  Step optimum(int64_t radius) const override {
    auto [k, used] = cheapest_state(layer_, rows_, radius);
    Choice choice(chain_.size());
    for (int cell = length() - 1; cell >= 0;) {
      const bool jumped = dwell_ == 1 || decisions_.taken(cell, k, Decisions::run_ends, used);
      const int first = jumped ? cell - dwell_ + 1 : cell;
      for (; cell >= first; --cell) {
        if (cell >= chain_.size()) continue;
        choice[cell] = k;
        used -= chain_.use(cell, k);
      }
      if (jumped) k = value_before_jump(decisions_, first, k, used);
    }
    return chain_.evaluate(std::move(choice));
  }

 private:
  // The last run may be short. Free cells past the end let it reach its dwell time.
  int length() const { return chain_.size() + dwell_ - 1; }

  void enter(int cell) {
    for (int k = 0; k < rows_; ++k) {
      shift(next_[k], layer_[k], chain_.use(cell, k), chain_.cost(cell, k));
    }
    std::swap(layer_, next_);
  }

  bool fill_by_cells(Timer& timer) {
    for (int cell = 0; cell < length(); ++cell) {
      if (timer.expired(rows_ * width_)) return false;
      allow_jump(layer_, chain_, cell, decisions_);
      enter(cell);
    }
    return true;
  }

  // `layer_` holds only paths that are free to jump. Those that just have wait for `dwell_` cells,
  // and then come back with the cost and the use of that whole run.
  bool fill_by_runs(Timer& timer) {
    std::vector<Layer> waiting(dwell_);
    std::vector<RunCost> run_cost;
    for (int k = 0; k < rows_; ++k) run_cost.emplace_back(chain_, k, dwell_);
    std::vector<int64_t> run_use(rows_);
    for (int cell = 0; cell < length(); ++cell) {
      if (timer.expired(rows_ * width_)) return false;
      if (cell < chain_.size()) {
        allow_jump(waiting[cell % dwell_] = layer_, chain_, cell, decisions_);
        enter(cell);
        for (int k = 0; k < rows_; ++k) run_use[k] += chain_.use(cell, k);
      }
      const int first = cell - dwell_ + 1;
      for (int k = 0; k < rows_ && first >= 0; ++k) {
        improve(layer_[k], waiting[first % dwell_][k], run_use[k], run_cost[k].from(first),
                decisions_.row(cell, k, Decisions::run_ends));
        run_use[k] -= chain_.use(first, k);
      }
    }
    return true;
  }

  const Forest& chain_;
  int dwell_, rows_;
  int64_t width_;
  Decisions decisions_;
  Layer layer_, next_;
};

}  // namespace

std::unique_ptr<Table> chain_table(const Forest& chain, int64_t radius, int dwell, Timer& timer) {
  auto table = std::make_unique<ChainTable>(chain, radius, dwell);
  return table->fill(timer) ? std::move(table) : nullptr;
}

}  // namespace slip
