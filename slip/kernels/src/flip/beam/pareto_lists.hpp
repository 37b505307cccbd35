// The lists of (capacity used, cost) in the states of the frontier program.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <span>
#include <vector>

#include "flip/beam/frontier.hpp"
#include "flip/knapsack_bound.hpp"

namespace slip::flip::beam {

struct Entry {
  double cost;
  Capacity used;
  std::uint64_t trail;  // tells its flips

  Entry operator+(const Entry& other) const {
    return {cost + other.cost, used + other.used, trail + other.trail};
  }
};

// A range of stored entries, by rising capacity and falling cost, with `shift` added to each. A
// successor thus shares the entries of its predecessor, until it has to merge with another.
struct State {
  Pattern pattern;
  int begin, end;
  Entry shift;
  double floor;  // no entry has a lower promise

  int size() const { return end - begin; }
};

// The least that an entry can cost in the end.
struct Promise {
  KnapsackBound::Table to_go;
  Capacity capacity;
  double cutoff;

  double operator()(const Entry& entry) const { return entry.cost + to_go(capacity - entry.used); }
  bool is_hopeless(const Entry& entry) const {
    return entry.used > capacity || (*this)(entry) >= cutoff;
  }
};

class ParetoLists {
 public:
  explicit ParetoLists(const Entry& first) : entries_{first} {}

  Entry front(const State& state) const { return entries_[state.begin] + state.shift; }
  Entry back(const State& state) const { return entries_[state.end - 1] + state.shift; }

  // Drops the hopeless entries at both ends, where most are. False if none is left.
  bool trim(State& state, const Promise& promise) const {
    while (promise.is_hopeless(back(state))) {
      if (--state.end == state.begin) return false;
    }
    while (promise(front(state)) >= promise.cutoff) ++state.begin;
    return true;
  }

  // Whether two merges in a row fit into the store.
  bool has_room() const { return std::ssize(entries_) - top_ >= kListsToSpare * longest_; }

  // Keeps the entries of both that are neither hopeless nor dominated.
  void merge(State& state, const State& other, const Promise promise) {
    const Entry *a = &entries_[other.begin], *const a_end = a + other.size(), a_shift = other.shift;
    const Entry *b = &entries_[state.begin], *const b_end = b + state.size(), b_shift = state.shift;
    Entry *const first = &entries_[top_], *out = first;
    double lowest = kInfinity, floor = kInfinity;
    const auto offer = [&](const Entry entry) {
      const double score = promise(entry);
      *out = entry;
      out += (entry.cost < lowest) & (score < promise.cutoff);
      lowest = std::min(entry.cost, lowest), floor = std::min(score, floor);
    };
    do {
      const Entry of_a = *a + a_shift, of_b = *b + b_shift;
      if (of_a.used < of_b.used) {
        offer(of_a), ++a;
      } else if (of_b.used < of_a.used) {
        offer(of_b), ++b;
      } else {
        const std::uint64_t if_a = -std::uint64_t{of_a.cost <= of_b.cost};  // spares a branch
        offer({std::min(of_a.cost, of_b.cost), of_a.used,
               (of_a.trail & if_a) | (of_b.trail & ~if_a)});
        ++a, ++b;
      }
    } while (a != a_end && b != b_end);
    const Entry *rest = a != a_end ? a : b, *rest_end = a != a_end ? a_end : b_end;
    for (const Entry shift = a != a_end ? a_shift : b_shift; rest != rest_end; ++rest) {
      offer(*rest + shift);
    }
    state = {state.pattern, top_, top_ + static_cast<int>(out - first), {}, floor};
    top_ = state.end, longest_ = std::max(longest_, state.size());
  }

  // Gives each state entries of its own, without a shift, and forgets all others. Returns them all.
  std::span<Entry> unshare(std::initializer_list<std::span<State>> layers) {
    std::size_t count = 0;
    for (std::span<State> states : layers) {
      for (const State& state : states) count += state.size();
    }
    const std::size_t wanted = 2 * count + kListsToSpare * longest_ + kLeastRoom;
    if (spare_.size() < wanted) spare_ = {}, spare_.resize(wanted + wanted / 4);
    top_ = 0;
    for (std::span<State> states : layers) {
      for (State& state : states) {
        std::transform(&entries_[state.begin], &entries_[state.begin] + state.size(), &spare_[top_],
                       [shift = state.shift](const Entry& entry) { return entry + shift; });
        state = {state.pattern, top_, top_ + state.size(), {}, state.floor};
        top_ = state.end;
      }
    }
    entries_.swap(spare_);
    return {entries_.data(), count};
  }

 private:
  // The room kept free: so many lists of the greatest length, and so many entries more.
  static constexpr int kListsToSpare = 5, kLeastRoom = 300;

  std::vector<Entry> entries_, spare_;
  int top_ = 1, longest_ = 1;
};

}  // namespace slip::flip::beam
