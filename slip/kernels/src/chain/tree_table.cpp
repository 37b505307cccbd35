#include <algorithm>

#include "chain/layer.hpp"
#include "chain/table.hpp"
#include "vectorised.hpp"

namespace slip {
namespace {

// One diagonal of a min-plus convolution. Where it wins, the child's share of the capacity is
// noted: `share` for the first entry, and `stride` more for each one after it.
SLIP_VECTORISED
void improve_split(std::span<double> target, uint32_t* shares, std::span<const double> source,
                   double cost, uint32_t share, uint32_t stride) {
  const size_t count = std::min(target.size(), source.size());
  for (size_t r = 0; r < count; ++r, share += stride) {
    const double offer = source[r] + cost, held = target[r];
    shares[r] = offer < held ? share : shares[r];
    target[r] = std::min(held, offer);
  }
}

class TreeTable : public Table {
 public:
  TreeTable(const Forest& forest, int64_t radius)
      : forest_(forest), rows_(forest.value_count()), radius_(radius), shares_(forest.size()) {
    require_memory(bytes(), forest.memory_limit, "The table of this tree",
                   "Use a smaller radius or smaller cell weights.");
    decisions_ = Decisions(forest.size(), rows_, 2, radius + 1);
  }

  bool fill(Timer& timer) {
    std::vector<Layer> children(forest_.size());  // of each cell, those merged so far
    for (int cell = forest_.size() - 1; cell > 0; --cell) {
      Layer subtree = add_cell(cell, std::move(children[cell]));
      allow_jump(subtree, forest_, cell, decisions_);
      if (timer.expired(rows_ * subtree.width())) return false;
      Layer& siblings = children[forest_.parents[cell]];
      siblings = siblings.width() ? merge(cell, subtree, siblings, timer) : std::move(subtree);
    }
    root_ = add_cell(0, std::move(children[0]));
    return !timer.expired(0);
  }

  Step optimum(int64_t radius) const override {
    const State root = cheapest_state(root_, rows_, radius);
    Choice choice(forest_.size(), root.k);
    std::vector<int64_t> left(forest_.size());  // for the children not yet visited
    left[0] = root.used - forest_.use(0, root.k);
    for (int cell = 1; cell < forest_.size(); ++cell) {
      const int parent = forest_.parents[cell], k = choice[parent];
      const auto& shares = shares_[cell];
      const int64_t used =
          shares.empty() ? left[parent] : shares[shares.size() / rows_ * k + left[parent]];
      left[parent] -= used;
      choice[cell] = value_before_jump(decisions_, cell, k, used);
      left[cell] = used - forest_.use(cell, choice[cell]);
    }
    return forest_.evaluate(std::move(choice));
  }

 private:
  // A layer is only as wide as its cells can use, which keeps merges near the leaves cheap.
  int64_t joint_width(int64_t a, int64_t b) const { return std::min(a + b - 1, radius_ + 1); }

  int64_t cell_width(int cell) const {
    return std::max(forest_.use(cell, 0), forest_.use(cell, rows_ - 1)) + 1;
  }

  // The most memory that `fill` holds at any time.
  double bytes() const {
    std::vector<int64_t> widths(forest_.size());
    double held = 0, most = 0;  // per row
    for (int cell = forest_.size() - 1; cell >= 0; --cell) {
      const int64_t subtree = joint_width(std::max<int64_t>(widths[cell], 1), cell_width(cell));
      int64_t& siblings = widths[forest_.parents[cell]];
      const int64_t merged = siblings ? joint_width(siblings, subtree) : subtree;
      if (siblings) held += 4.0 * merged;
      most = std::max(most, held + 8.0 * (subtree + merged));
      held += 8.0 * (merged - siblings - widths[cell]);
      siblings = merged;
    }
    return rows_ * most + Decisions::bytes(forest_.size(), rows_, 2, radius_ + 1.0);
  }

  Layer add_cell(int cell, Layer children) const {
    if (!children.width()) children = Layer(rows_, 1);
    Layer subtree(rows_, joint_width(children.width(), cell_width(cell)));
    for (int k = 0; k < rows_; ++k) {
      shift(subtree[k], children[k], forest_.use(cell, k), forest_.cost(cell, k));
    }
    return subtree;
  }

  // Shares the capacity out between the subtree of `cell` and those of its siblings.
  Layer merge(int cell, const Layer& subtree, const Layer& siblings, Timer& timer) {
    Layer merged(rows_, joint_width(subtree.width(), siblings.width()));
    shares_[cell].resize(rows_ * merged.width());
    const bool child_is_narrow = subtree.width() <= siblings.width();
    const Layer& narrow = child_is_narrow ? subtree : siblings;
    const Layer& wide = child_is_narrow ? siblings : subtree;
    for (int k = 0; k < rows_; ++k) {
      merged[k][0] = kInfinity;
      double least = kInfinity;
      for (uint32_t used = 0; used < narrow.width(); ++used) {
        if (narrow[k][used] >= least) continue;  // uses more, and is no cheaper
        if (timer.expired(wide.width())) return merged;
        least = narrow[k][used];
        improve_split(merged[k].subspan(used), &shares_[cell][k * merged.width() + used], wide[k],
                      least, child_is_narrow ? used : 0, child_is_narrow ? 0 : 1);
      }
    }
    return merged;
  }

  const Forest& forest_;
  int rows_;
  int64_t radius_;
  std::vector<std::vector<uint32_t>> shares_;  // none for the child that is merged first
  Decisions decisions_;
  Layer root_;
};

}  // namespace

std::unique_ptr<Table> tree_table(const Forest& forest, int64_t radius, Timer& timer) {
  auto table = std::make_unique<TreeTable>(forest, radius);
  return table->fill(timer) ? std::move(table) : nullptr;
}

}  // namespace slip
