#include "flip/fast.hpp"

#include <algorithm>

#include "flip/greedy.hpp"
#include "flip/polish.hpp"

namespace slip::flip {
namespace {

constexpr int kStarts = 5;
constexpr int kFewNodes = 256;
constexpr int kMostRounds = 50;
constexpr int kRoundsToCatchUp = 5;
constexpr double kAlike = 0.3;  // share of the flips in which starts must differ

class Search {
 public:
  Search(const Levels& levels, const Relaxation& relaxation, Capacity capacity, double effort,
         const Deadline& deadline)
      : levels_(levels),
        relaxation_(relaxation),
        capacity_(capacity),
        effort_(effort),
        deadline_(deadline),
        lagrangian_(relaxation.under),
        best_(levels.problem.nothing()) {
    levels.put_in_order(lagrangian_);
    offer(lagrangian_);
  }

  Choice run(RectangleSearch& rectangles) {
    if (finished()) return best_;
    std::vector<Choice> starts = unlike_each_other(all_starts(rectangles));
    starts.push_back(lagrangian_);
    nodes_left_ = allowance();
    for (Choice& start : starts) descend(std::move(start));
    nodes_left_ = allowance();
    finish();
    return best_;
  }

 private:
  bool finished() const { return best_.cost - relaxation_.bound < 1e-7 || deadline_.passed(); }
  int scaled(double amount) const { return static_cast<int>(amount * effort_ + 0.5); }

  // How many nodes the bands of one stage may add up to.
  double allowance() const { return effort_ * (8000 + levels_.problem.size() / 16.0); }

  // Where the prices promise much less than the step gains at its margin, it will not move.
  double rate_worth_trying() const {
    return 0.6 * std::max(-relaxation_.multiplier, best_.cost / capacity_);
  }

  void offer(const Choice& choice) {
    if (choice.cost < best_.cost - kTolerance) best_ = choice;
  }

  std::vector<Choice> all_starts(RectangleSearch& rectangles) {
    std::vector<Choice> starts =
        rectangles.starts(levels_.problem.nothing(), capacity_, effort_, deadline_);
    if (lagrangian_.used > 0 && !deadline_.passed()) {
      for (Choice& start : rectangles.starts(lagrangian_, capacity_, effort_, deadline_)) {
        starts.push_back(std::move(start));
      }
    }
    // A fractional component that nearly fits can be trimmed instead.
    if (Choice trimmed = relaxation_.over; trimmed.used / 3 <= capacity_) {
      fit_greedily(levels_, marked_nodes(trimmed.flips), capacity_, trimmed);
      levels_.put_in_order(trimmed);
      starts.push_back(std::move(trimmed));
    }
    for (const Choice& start : starts) offer(start);
    return starts;
  }

  // The best starts, leaving out those so like a better one that they would end in the same place.
  std::vector<Choice> unlike_each_other(std::vector<Choice> starts) const {
    std::ranges::stable_sort(starts, {}, &Choice::cost);
    std::vector<Choice> chosen;
    for (Choice& start : starts) {
      if (std::ssize(chosen) >= scaled(kStarts)) break;
      const auto alike = [&](const Choice& other) {
        const std::size_t shorter =
            std::min(distance(start, lagrangian_), distance(other, lagrangian_));
        return distance(start, other) <= kAlike * shorter;
      };
      if (std::ranges::none_of(chosen, alike)) chosen.push_back(std::move(start));
    }
    return chosen;
  }

  static std::size_t distance(const Choice& a, const Choice& b) {
    unsigned count = 0;
    for (std::size_t i = 0; i < a.flips.size(); ++i) count += a.flips[i] ^ b.flips[i];
    return count;
  }

  // Thin bands, until the start stops gaining or gains too slowly to catch up with the best.
  void descend(Choice choice) {
    for (int round = 0; round < kMostRounds && nodes_left_ > 0 && !finished(); ++round) {
      if (std::ranges::find(visited_, choice.flips) != visited_.end()) return;
      visited_.push_back(choice.flips);
      const double before = choice.cost;
      const Band band{1, choice.used == 0 ? 2 : 1, scaled(48), rate_worth_trying()};
      nodes_left_ -= polish(levels_, relaxation_.flow, capacity_, band, round, choice, deadline_);
      offer(choice);
      if (choice.cost - best_.cost > kRoundsToCatchUp * (before - choice.cost)) return;
    }
  }

  // Wider bands and beams for the best one, until none of them gains.
  void finish() {
    std::vector<Band> bands = {
        {1, 1, scaled(768)}, {2, 2, scaled(128), rate_worth_trying()}, {2, 0, scaled(512)}};
    const bool uneven = !levels_.evenly_spaced();
    if (levels_.problem.size() <= kFewNodes) {
      bands.push_back({.beam_width = scaled(256), .across_levels = uneven, .everything = true});
    } else if (uneven) {
      bands.push_back({1, 2, scaled(256), kInfinity, true});
    }
    for (int round = 0, idle = 0;
         idle < std::ssize(bands) && round < kMostRounds && nodes_left_ > 0 && !finished();
         ++round) {
      const double before = best_.cost;
      nodes_left_ -= polish(levels_, relaxation_.flow, capacity_, bands[round % std::ssize(bands)],
                            round, best_, deadline_);
      idle = best_.cost < before ? 0 : idle + 1;
    }
  }

  const Levels& levels_;
  const Relaxation& relaxation_;
  const Capacity capacity_;
  const double effort_;
  const Deadline& deadline_;
  Choice lagrangian_, best_;
  std::vector<Flips> visited_;
  double nodes_left_ = 0;
};

}  // namespace

Choice solve_fast(const Levels& levels, RectangleSearch& rectangles, const Relaxation& relaxation,
                  Capacity capacity, double effort, const Deadline& deadline) {
  return Search(levels, relaxation, capacity, effort, deadline).run(rectangles);
}

}  // namespace slip::flip
