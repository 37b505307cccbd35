#include "flip/exact/transition.hpp"

#include <algorithm>

namespace slip::flip {

void Stakes::shift(int places) {
  std::shift_right(mismatch_.begin(), mismatch_.end(), places);
  std::fill_n(mismatch_.begin(), places, Staircase::Mismatch{});
  shift_up(live_, places);
}

void Stakes::replace(const Staircase::Step& step) {
  mismatch_[step.place] = step.bottom, mismatch_[step.place + 1] = step.right;
  set_bit(live_, step.place, step.has_bottom), set_bit(live_, step.place + 1, step.has_right);
}

void Stakes::sum_up() {
  for (std::size_t k = 0; k < mismatch_.size(); ++k) {
    sums_[k + 1] = {sums_[k][0] + mismatch_[k][0], sums_[k][1] + mismatch_[k][1]};
  }
}

double Stakes::turn(Pattern pattern, int first, int end, bool bit) const {
  for (int w = first / 64; w <= (end - 1) / 64; ++w) {
    const Word from_first = ~Word{0} << std::max(first - 64 * w, 0);
    const Word up_to_end = ~Word{0} >> std::max(64 * (w + 1) - end, 0);
    pattern[w] ^= from_first & up_to_end & live_[w];
  }
  return sums_[end][!bit] - sums_[first][!bit];
}

// Compares the state with those that have one run removed or one gap filled.
std::span<const Entry> Expander::undominated(const Transition& t, State& state,
                                             std::vector<Entry>& kept) {
  std::span<const Entry> entries = state.entries();
  if (t.stakes == nullptr) return entries;
  find_run_ends(state.pattern(), ends_);
  for (std::size_t k = 0; k + 1 < ends_.size() && !entries.empty(); ++k) {
    const auto is_new = [&](int end) { return t.changed_first <= end && end <= t.changed_last; };
    if (!is_new(ends_[k]) && !is_new(ends_[k + 1])) continue;
    std::ranges::copy(state.pattern(), pattern_.begin());
    // The margin keeps two states from dominating each other.
    const double stake = t.stakes->turn(pattern_, ends_[k], ends_[k + 1], k % 2 == 0) + kTolerance;
    State* other = t.index.find(pattern_);
    if (other == nullptr || other == &state) continue;

    if (kept.size() < entries.size()) kept.resize(entries.size());
    const std::span<const Entry> rivals = other->entries();
    auto rival = rivals.begin();
    double cheapest = kInfinity;
    std::size_t count = 0;
    for (const Entry& entry : entries) {
      for (; rival != rivals.end() && rival->used <= entry.used; ++rival) cheapest = rival->cost;
      kept[count] = entry;
      count += entry.cost - cheapest <= stake;
    }
    entries = {kept.data(), count};
  }
  return entries;
}

// Merges the successors of `entries` that can stay below the cutoff into the Pareto list.
void Expander::merge_in(const Transition& t, std::span<const Entry> entries, double added,
                        bool flips, double cutoff) {
  const Capacity weight = flips ? t.weight : 0;
  spare_.clear();
  double cheapest = kInfinity;
  const auto offer = [&](const Entry& entry) {
    if (entry.cost >= cheapest) return;
    cheapest = entry.cost;
    if (!spare_.empty() && spare_.back().used == entry.used) spare_.pop_back();
    spare_.push_back(entry);
  };
  auto earlier = merged_.begin();
  for (const Entry& entry : entries) {
    const Entry next{entry.cost + added, entry.used + weight, entry.recent << 1 | flips,
                     entry.trail};
    if (next.used > t.capacity) break;
    if (next.cost + t.to_go(t.capacity - next.used) >= cutoff) continue;
    while (earlier != merged_.end() && earlier->used <= next.used) offer(*earlier++);
    offer(next);
  }
  if (spare_.empty()) return;
  while (earlier != merged_.end()) offer(*earlier++);
  merged_.swap(spare_);
}

void Expander::expand(const Transition& t, State& state, Shard& successors) {
  std::array<State*, 4> siblings{};
  t.index.for_siblings(state.pattern(), [&](State& sibling) {
    siblings[t.index.active_bits(sibling.pattern())] = &sibling;
  });
  if (*std::ranges::find_if(siblings, std::identity{}) != &state) return;

  pattern_.resize(state.words);
  std::array<std::span<const Entry>, 4> alive;
  bool any_alive = false;
  for (int k = 0; k < 4; ++k) {
    if (siblings[k]) alive[k] = undominated(t, *siblings[k], kept_[k]);
    any_alive |= !alive[k].empty();
  }
  if (!any_alive) return;

  const Staircase::Step& step = t.step;
  std::ranges::copy(state.pattern(), pattern_.begin());
  merged_.clear();
  for (bool bit : {false, true}) {
    set_bit(pattern_, step.place, bit && step.has_bottom);
    set_bit(pattern_, step.place + 1, bit && step.has_right);
    double cutoff = t.cutoff;
    if (t.closing) find_run_ends(pattern_, ends_), cutoff -= (*t.closing)(ends_, pairings_);
    const bool flips = bit != step.inverted;
    for (int k = 0; k < 4; ++k) {
      if (alive[k].empty()) continue;
      const bool left = k & 1, top = k & 2;
      const double edges = (left != bit ? step.left[left] : 0) + (top != bit ? step.top[top] : 0);
      merge_in(t, alive[k], edges + (flips ? t.net_cost : 0), flips, cutoff);
    }
    // A cell with no later neighbour leaves the same pattern either way.
    if (merged_.empty() || !(bit || step.has_bottom || step.has_right)) continue;
    successors.add(pattern_, merged_);
    merged_.clear();
  }
}

}  // namespace slip::flip
