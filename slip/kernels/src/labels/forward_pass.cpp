#include "labels/forward_pass.hpp"

#include <cmath>
#include <tuple>

namespace slip::labels {
namespace {

struct Path {
  Totals totals;
  int place, left;
  int latest_end;  // of its run
  int earlier;     // the run before, or -1
  double bound = 0;

  auto order() const {
    return std::tuple(place, left, totals.volume, totals.used, -latest_end, totals.cost);
  }
};

struct EndedRun {
  int place, end, earlier;
};

// The paths that no other beats in both capacity and cost, by rising capacity.
class Front {
 public:
  void clear() { steps_.clear(); }

  // False if the path is beaten by one whose run may last as long.
  bool admit(const Path& path) {
    const auto [cost, used, volume] = path.totals;
    auto first = std::ranges::upper_bound(steps_, used, {}, &Step::used);
    if (first != steps_.begin()) {
      const Step& lighter = first[-1];
      if (lighter.cost <= cost) return lighter.latest_end < path.latest_end;
      if (lighter.used == used) --first;
    }
    const auto last = std::find_if(first, steps_.end(), [&](auto& s) { return s.cost < cost; });
    steps_.insert(steps_.erase(first, last), {used, cost, path.latest_end});
    return true;
  }

 private:
  struct Step {
    int64_t used;
    double cost;
    int latest_end;
  };
  std::vector<Step> steps_;
};

}  // namespace

class ForwardPass::Run {
 public:
  Run(const ForwardPass& pass, double cutoff)
      : pass_(pass),
        chain_(pass.chain_),
        labelling_(chain_.labelling),
        cutoff_(cutoff),
        arriving_(labelling_.cells) {}

  Relaxed through(size_t width, Timer& timer) {
    for (int place = 0; place < labelling_.count; ++place) begin_with(place);
    for (int position = 1; position < labelling_.cells; ++position) {
      std::vector<Path> paths = std::move(arriving_[position]);
      drop_beaten(paths, position);
      narrow(paths, width);
      for (const Path& path : paths) {
        if (timer.expired(4 * labelling_.count)) throw OutOfTime{};
        extend(path, position);
      }
      bytes_ -= paths.capacity() * sizeof(Path);
    }
    Places places(best_.end);
    for (EndedRun run = best_; run.end > 0;) {
      const EndedRun earlier = run.earlier < 0 ? EndedRun{} : runs_[run.earlier];
      std::fill(places.begin() + earlier.end, places.begin() + run.end, run.place);
      run = earlier;
    }
    return {std::move(places), left_out_};
  }

 private:
  void begin_with(int place) {
    const int left = chain_.layers - 1;
    start_run({}, 0, place, left, -1);
    Totals passed;
    for (int end = 1; end <= chain_.last_early_end(place); ++end) {
      passed = passed + labelling_.entry(end - 1, place);
      offer({passed, place, left, end, -1}, end);
    }
  }

  bool start_run(const Totals& before, int start, int place, int left, int earlier) {
    const int latest_end = std::min(start + chain_.rules.max_dwell[place], labelling_.cells);
    return offer({before + chain_.shortest_run(start, place), place, left, latest_end, earlier},
                 chain_.earliest_end(start, place));
  }

  void extend(const Path& path, int position) {
    if (position < path.latest_end) {
      Path longer = path;
      longer.totals = path.totals + labelling_.entry(position, path.place);
      offer(longer, position + 1);
    }
    const int left = chain_.after_switch(path.left);
    bool switched = false;
    for (int to = 0; left >= 0 && to < labelling_.count; ++to) {
      if (to == path.place) continue;
      const Totals jumped = path.totals + Totals{chain_.jump(position, path.place, to)};
      switched |= start_run(jumped, position, to, left, runs_.size());
    }
    if (switched) append(runs_, {path.place, position, path.earlier});
  }

  bool offer(Path path, int position) {
    if (path.totals.used > pass_.limits_.radius) return false;
    if (position == labelling_.cells) {
      if (path.totals.cost >= cutoff_ || !pass_.limits_.admit(path.totals)) return false;
      cutoff_ = path.totals.cost - kTolerance;
      best_ = {path.place, position, path.earlier};
      return true;
    }
    // Capacity that the rest of the chain cannot use makes no difference between paths.
    const int64_t ample = pass_.limits_.radius - pass_.most_use_[position];
    path.totals.used = std::max(path.totals.used, ample);
    path.bound = pass_.bound(path.totals, chain_.state(position, path.place, path.left), cutoff_);
    if (path.bound == kInfinity) return false;
    append(arriving_[position], path);
    return true;
  }

  void drop_beaten(std::vector<Path>& paths, int position) {
    std::ranges::sort(paths, {}, &Path::order);
    // Less volume is better only if the path cannot end below the lower limit.
    const int64_t safe = pass_.limits_.low - pass_.least_volume_[position];
    size_t kept = 0;
    for (const Path& path : paths) {
      const Path* last = kept ? &paths[kept - 1] : nullptr;
      const bool same_state = last && last->place == path.place && last->left == path.left;
      const bool same_volume = same_state && last->totals.volume == path.totals.volume;
      if (!same_volume && !(same_state && last->totals.volume >= safe)) front_.clear();
      const bool twin = same_volume && last->totals.used == path.totals.used;
      if (twin && last->totals.cost <= path.totals.cost) continue;
      if (front_.admit(path)) paths[kept++] = path;
    }
    paths.resize(kept);
  }

  void narrow(std::vector<Path>& paths, size_t width) {
    if (paths.size() <= width) return;
    // A total order, so that every standard library keeps the same paths.
    std::ranges::nth_element(paths, paths.begin() + width, [](const Path& a, const Path& b) {
      return a.bound != b.bound ? a.bound < b.bound : a.order() < b.order();
    });
    left_out_ = std::min(left_out_, paths[width].bound);
    paths.resize(width);
  }

  template <class Item>
  void append(std::vector<Item>& items, const Item& item) {
    if (items.size() == items.capacity()) {
      const size_t more = items.size() + 4;
      bytes_ += more * sizeof(Item);
      chain_.require_memory(bytes_ + 8.0 * pass_.to_go_.size());
      items.reserve(items.size() + more);
    }
    items.push_back(item);
  }

  const ForwardPass& pass_;
  const Chain& chain_;
  const Labelling& labelling_;
  double cutoff_, left_out_ = kInfinity, bytes_ = 0;
  std::vector<std::vector<Path>> arriving_;
  std::vector<EndedRun> runs_;
  EndedRun best_{};
  Front front_;
};

ForwardPass::ForwardPass(const Chain& chain, Limits limits, std::vector<Multipliers> guides,
                         Timer& timer)
    : chain_(chain),
      limits_(limits),
      guides_(std::move(guides)),
      least_volume_(chain.labelling.cells + 1),
      most_use_(least_volume_) {
  const Labelling& labelling = chain.labelling;
  double all_volume = 0;
  for (int cell = labelling.cells - 1; cell >= 0; --cell) {
    const std::span entries(&labelling.entry(cell, 0), labelling.count);
    const auto [least, most] = std::ranges::minmax(entries, {}, &Totals::volume);
    least_volume_[cell] = least_volume_[cell + 1] + least.volume;
    most_use_[cell] = most_use_[cell + 1] + std::ranges::max(entries, {}, &Totals::used).used;
    all_volume += std::max(-least.volume, most.volume);
  }
  chain.require_memory((8.0 * guides_.size() + 12) * chain.states());
  to_go_.resize(guides_.size() * chain.states());
  for (size_t g = 0; const Multipliers& guide : guides_) {
    const CostToGo to_go(chain, guide, timer);
    const double round_off =
        1e-14 * (guide.used * limits.radius + std::abs(guide.volume) * all_volume);
    const double allowed =
        guide.charge({0, limits.radius, guide.volume > 0 ? limits.high : limits.low}) + round_off;
    for (size_t state = 0; state < chain.states(); ++state) {
      to_go_[state * guides_.size() + g] = to_go[state] - allowed;
    }
    ++g;
  }
}

double ForwardPass::bound(const Totals& so_far, size_t state, double cutoff) const {
  double best = -kInfinity;
  const double* to_go = &to_go_[state * guides_.size()];
  for (const Multipliers& guide : guides_) {
    const double charge = guide.charge(so_far) + *to_go++;
    if (guide.cost ? charge >= cutoff : charge > 0) return kInfinity;
    if (guide.cost) best = std::max(best, charge);
  }
  return best;
}

Relaxed ForwardPass::run(size_t width, double cutoff, Timer& timer) const {
  return Run(*this, cutoff).through(width, timer);
}

}  // namespace slip::labels
