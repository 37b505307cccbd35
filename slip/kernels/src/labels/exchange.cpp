#include "labels/exchange.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>

namespace slip::labels {
namespace {

// A pass ends after so many changes without a new best labelling.
constexpr int kPatience = 200;
// Changes are sorted into kinds, by so many sizes each of their capacity and their volume.
constexpr int kUseSizes = 3, kVolumeSizes = 7;
// How many changes of a fitting volume are tried to get into a narrow range.
constexpr int kClosingTries = 1024;

struct Change {
  double charge;
  int cell, place, version;

  // The top of a heap is the cheapest.
  bool operator<(const Change& other) const {
    return std::tie(charge, cell, place) > std::tie(other.charge, other.cell, other.place);
  }
};

class Exchange {
 public:
  Exchange(const Labelling& labelling, Places start, Limits limits)
      : places(std::move(start)),
        labelling_(labelling),
        limits_(limits),
        heaps_((2 * kUseSizes + 1) * (2 * kVolumeSizes + 1)) {
    for_each_change([&](int, int, const Totals& step) {
      largest_use_ = std::max(largest_use_, std::abs(double(step.used)));
      largest_volume_ = std::max(largest_volume_, std::abs(double(step.volume)));
    });
    if (largest_volume_ <= kVolumeSizes || limits.high - limits.low >= largest_volume_) return;
    for_each_change([&](int cell, int place, const Totals& step) {
      by_volume_.emplace_back(step.volume, cell, place);
    });
    std::ranges::sort(by_volume_);
  }

  // Whether it found a better labelling within the limits.
  bool pass(Multipliers multipliers, Timer& timer) {
    begin_pass(multipliers);
    std::vector<std::pair<int, int>> undo;
    size_t kept = 0;
    double least_excess = excess(totals_), best = least_excess ? kInfinity : totals_.cost;
    for (int idle = 0; idle < kPatience && !timer.expired(50); ++idle) {
      const std::optional<Change> change = choose();
      if (!change) break;
      undo.emplace_back(change->cell, places[change->cell]);
      apply(*change);
      const double past = excess(totals_);
      if (past < least_excess) least_excess = past, idle = 0;
      if (past == 0 && totals_.cost + kTolerance + 1e-13 * std::abs(totals_.cost) < best) {
        best = totals_.cost, kept = undo.size(), idle = 0;
      }
    }
    for (; undo.size() > kept; undo.pop_back()) places[undo.back().first] = undo.back().second;
    return kept > 0;
  }

  Places places;

 private:
  static constexpr int kLocked = -1;

  template <class Visit>
  void for_each_change(Visit visit) const {
    for (int cell = 0; cell < labelling_.cells; ++cell) {
      for (int place = 0; place < labelling_.count; ++place) {
        if (place != places[cell]) visit(cell, place, own_step(cell, place));
      }
    }
  }

  Totals own_step(int cell, int place) const {
    return labelling_.entry(cell, place) - labelling_.entry(cell, places[cell]);
  }

  Totals step(int cell, int place) const {
    Totals step = own_step(cell, place);
    for (const auto [other, edge] : labelling_.links(cell)) {
      const double* heights = &labelling_.jumps[size_t(places[other]) * labelling_.count];
      step.cost += labelling_.edges[edge].weight * (heights[place] - heights[places[cell]]);
    }
    return step;
  }

  // The radius counts double, so that undoing a change is progress even if it upsets the volume.
  double excess(const Totals& totals) const {
    const int64_t none = 0;
    return 2 * std::max(none, totals.used - limits_.radius) / largest_use_ +
           std::max({none, totals.volume - limits_.high, limits_.low - totals.volume}) /
               largest_volume_;
  }

  std::vector<Change>& heap_of(const Totals& step) {
    const auto size = [](int64_t amount, double largest, int sizes) {
      const int rounded_up = std::min<double>(sizes, 0.999 + sizes * std::abs(amount) / largest);
      return sizes + ((amount > 0) - (amount < 0)) * std::max(rounded_up, 1);
    };
    return heaps_[size(step.used, largest_use_, kUseSizes) * (2 * kVolumeSizes + 1) +
                  size(step.volume, largest_volume_, kVolumeSizes)];
  }

  std::vector<Change>& list(int cell, int place) {
    const Totals change = step(cell, place);
    std::vector<Change>& heap = heap_of(change);
    heap.push_back({multipliers_.charge(change), cell, place, versions_[cell]});
    return heap;
  }

  void begin_pass(Multipliers multipliers) {
    multipliers_ = multipliers;
    totals_ = labelling_.totals(places);
    versions_.assign(labelling_.cells, 0);
    for (auto& heap : heaps_) heap.clear();
    for_each_change([&](int cell, int place, const Totals&) { list(cell, place); });
    for (auto& heap : heaps_) std::make_heap(heap.begin(), heap.end());
  }

  void apply(const Change& change) {
    totals_ = totals_ + step(change.cell, change.place);
    places[change.cell] = change.place;
    versions_[change.cell] = kLocked;
    for (const auto [other, edge] : labelling_.links(change.cell)) {
      if (versions_[other] == kLocked) continue;
      ++versions_[other];
      for (int place = 0; place < labelling_.count; ++place) {
        if (place == places[other]) continue;
        std::vector<Change>& heap = list(other, place);
        std::push_heap(heap.begin(), heap.end());
      }
    }
  }

  // Within the limits: a gain that fits, else a gain, else anything. Past them: what leads back.
  std::optional<Change> choose() {
    const double past = excess(totals_);
    std::optional<Change> chosen;
    std::pair best(kInfinity, kInfinity);
    const auto consider = [&](int cell, int place) {
      const Totals change = step(cell, place);
      const double then = excess(totals_ + change);
      const double tier = past ? (then < past ? 0 : then) : change.cost < 0 ? then > 0 : 2;
      const std::pair rank(tier, multipliers_.charge(change));
      if (rank < best) best = rank, chosen = {rank.second, cell, place, 0};
    };
    if (past) {
      auto fitting =
          std::ranges::lower_bound(by_volume_, std::tuple(limits_.low - totals_.volume, 0, 0));
      for (int tries = 0; fitting != by_volume_.end() && tries < kClosingTries; ++tries) {
        const auto [volume, cell, place] = *fitting++;
        const bool fits = limits_.admit(totals_ + own_step(cell, place));
        if (fits && versions_[cell] != kLocked) consider(cell, place);
      }
      // A change that merely comes near would always be cheaper than one of these few.
      if (chosen &&
          (fitting == by_volume_.end() || totals_.volume + std::get<0>(*fitting) > limits_.high)) {
        return chosen;
      }
    }
    for (auto& heap : heaps_) {
      while (!heap.empty() && heap.front().version != versions_[heap.front().cell]) {
        std::pop_heap(heap.begin(), heap.end()), heap.pop_back();
      }
      if (!heap.empty()) consider(heap.front().cell, heap.front().place);
    }
    return chosen;
  }

  const Labelling& labelling_;
  const Limits limits_;
  Multipliers multipliers_{};
  Totals totals_;
  double largest_use_ = 1, largest_volume_ = 1;
  std::vector<int> versions_;
  std::vector<std::vector<Change>> heaps_;
  // Only for uneven volumes in a narrow range: (volume, cell, place) of each change from the start.
  std::vector<std::tuple<int64_t, int, int>> by_volume_;
};

}  // namespace

Places exchange(const Labelling& labelling, Places start, Limits limits, Multipliers multipliers,
                int passes, Timer& timer) {
  Exchange search(labelling, std::move(start), limits);
  // Every other pass ranks by cost alone, since the multipliers mislead where a limit is slack.
  for (int pass = 0, fruitless = 0; pass < passes && fruitless < 2; ++pass) {
    const bool gained = search.pass(pass % 2 ? Multipliers{1, 0, 0} : multipliers, timer);
    fruitless = gained ? 0 : fruitless + 1;
  }
  return limits.admit(labelling.totals(search.places)) ? std::move(search.places) : Places{};
}

}  // namespace slip::labels
