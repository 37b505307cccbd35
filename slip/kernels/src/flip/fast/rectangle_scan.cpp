#include "flip/fast/rectangle_scan.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <functional>

#include "flip/lanes.hpp"

namespace slip::flip {
namespace {

// Corners are tried on a coarse lattice only, and refined later. It has about so many lines along
// the side of a rectangle that fills the capacity, but no more than so many across a piece.
constexpr int kLinesPerSide = 4;
constexpr int kLinesPerPiece = 24;
constexpr int kSizes = 8;    // classes of capacity in a survey
constexpr int kRegions = 4;  // along each axis

// One line in every `stride`: where the piece's outline runs, as good rectangles tend to end there.
std::vector<int> lattice(const std::vector<int>& borders, int stride) {
  const int length = static_cast<int>(borders.size()) - 1;
  std::vector<int> lines;
  lines.reserve(length / stride + 4), lines.push_back(0);
  for (int first = 1; first < length; first += stride) {
    const int end = std::min(first + stride, length);
    int best = (first + end) / 2;
    for (int line = first; line < end; ++line) {
      if (borders[line] > std::max(borders[best], stride)) best = line;
    }
    lines.push_back(best);
  }
  lines.push_back(length);
  return lines;
}

struct NearbyLines {
  NearbyLines(int line, int stride, int length) {
    for (int k = -2; k <= 2; ++k) {
      const int near = std::clamp(line + k * stride, 0, length);
      if (count == 0 || lines[count - 1] != near) lines[count++] = near;
    }
  }
  operator std::span<const int>() const { return {lines.data(), count}; }

  std::array<int, 5> lines{};
  std::size_t count = 0;
};

// The lines within `reach` of an interval, with its ends.
std::vector<int> lines_around(std::vector<int> lines, int low, int high, int reach) {
  std::erase_if(lines, [&](int line) { return line < low - reach || line > high + reach; });
  for (int end : {low, high}) {
    const auto place = std::ranges::lower_bound(lines, end);
    if (place == lines.end() || *place != end) lines.insert(place, end);
  }
  return lines;
}

// A few lines across a square of this capacity, but never many across the piece.
int stride_for(const RectangleTable& table, Capacity capacity) {
  const double side = std::sqrt(std::min(capacity, table.capacity()) / table.mean_weight());
  const double width = table.length(kX), height = table.length(kY);
  const double extent = std::max(std::sqrt(width * height), std::max(width, height) / 8);
  return std::max({1, static_cast<int>(side / kLinesPerSide),
                   static_cast<int>(std::ceil(extent / kLinesPerPiece))});
}

// The strip between two rows of corners, each of which has `length` costs and as many capacities.
// All three may be overrun by less than a block.
[[gnu::always_inline]] inline void subtract(const double* high, const double* low, double* strip,
                                            std::size_t length) {
  for (std::size_t k = 0; k < 2 * length; k += kLanes) {
    Lanes a, b;
    std::memcpy(&a, high + k, sizeof(a)), std::memcpy(&b, low + k, sizeof(b));
    a -= b;
    std::memcpy(strip + k, &a, sizeof(a));
  }
}

// Also returns the least cost of a rectangle in it that fits, and gains or is large enough. The
// highs come in blocks at the end of a row, and `lows_before` has a count for each block.
SLIP_VECTORISED double least_cost(const double* high_row, const double* low_row, double* strip,
                                  std::size_t length, std::span<const int> lows_before,
                                  double least, double limit) {
  subtract(high_row, low_row, strip, length);
  const double *costs = strip, *used = strip + length;
  const Lanes none = Lanes{} + kInfinity, some = Lanes{} + 1, enough = Lanes{} + least;
  Lanes best = none;
  for (std::size_t high = length - kLanes * lows_before.size(); const int lows : lows_before) {
    Lanes high_costs, high_used;
    std::memcpy(&high_costs, costs + high, sizeof(Lanes));
    std::memcpy(&high_used, used + high, sizeof(Lanes));
    for (int low = 0; low < lows; ++low) {
      const Lanes cost = high_costs - costs[low], size = high_used - used[low];
      const LaneMask wanted = (size <= limit) & (size >= (cost < 0 ? some : enough));
      const Lanes offer = wanted ? cost : none;
      best = offer < best ? offer : best;
    }
    high += kLanes;
  }
  return std::min(std::min(best[0], best[1]), std::min(best[2], best[3]));
}

}  // namespace

void RectangleScan::tabulate(const RectangleTable& table, const Sides& outer, const Sides& inner,
                             const Cover& taken) {
  first_high_ = inner.lows.size();
  const std::size_t count = first_high_ + inner.highs.size();
  length_ = first_high_ + (inner.highs.size() + kLanes - 1) / kLanes * kLanes;
  corners_.assign(2 * length_ * (outer.lows.size() + outer.highs.size()) + kLanes, 0);
  strip_.resize(2 * length_ + kLanes), offsets_.resize(count);

  // What a rectangle shares with a box is what it holds with its sides pushed into the box.
  const auto add = [&](const Rectangle& box, auto combine) {
    const auto within_box = [&](Axis axis, int side) {
      return table.offset(axis, axis == kX ? std::clamp(side, 2 * box.x0, 2 * box.x1 + 1)
                                           : std::clamp(side, 2 * box.y0, 2 * box.y1 + 1));
    };
    for (std::size_t k = 0; int line : inner.lows) offsets_[k++] = within_box(inner.axis, 2 * line);
    for (std::size_t k = first_high_; int line : inner.highs) {
      offsets_[k++] = within_box(inner.axis, 2 * line + 1);
    }
    double* row = corners_.data();
    for (bool high : {false, true}) {
      for (int line : high ? outer.highs : outer.lows) {
        const std::size_t side = within_box(outer.axis, 2 * line + high);
        for (std::size_t k = 0; k < count; ++k) {
          const std::size_t corner = side + offsets_[k];
          row[k] = combine(row[k], table.cost_to(corner));
          row[length_ + k] = combine(row[length_ + k], table.used_to(corner));
        }
        row += 2 * length_;
      }
    }
  };
  // What ends in a spare lane never fits.
  for (std::size_t k = 0; k < outer.highs.size(); ++k) {
    double* used = &corners_[2 * length_ * (outer.lows.size() + k) + length_];
    std::fill(used + count, used + length_, kInfinity);
  }
  const auto &xs = outer.axis == kX ? outer : inner, &ys = outer.axis == kX ? inner : outer;
  const Rectangle all{xs.lows.front(), xs.highs.back(), ys.lows.front(), ys.highs.back(), 0, 0};
  add({0, table.length(kX), 0, table.length(kY), 0, 0}, [](double, double sum) { return sum; });
  for (const auto& [box, sign] : taken.terms) {
    if (meeting(box, all))
      sign > 0 ? add(box, std::minus<double>{}) : add(box, std::plus<double>{});
  }
}

template <class Visit>
void RectangleScan::for_all_strips(const Sides& outer, Visit visit) {
  const auto row = [&](std::size_t k) { return &corners_[2 * length_ * k]; };
  for (std::size_t low = 0; low < outer.lows.size(); ++low) {
    for (std::size_t high = 0; high < outer.highs.size(); ++high) {
      if (outer.highs[high] <= outer.lows[low]) continue;
      visit(Strip{outer.lows[low], outer.highs[high], row(low), row(outer.lows.size() + high)});
    }
  }
}

void RectangleScan::improve(Rectangle& best, const RectangleTable& table, const Sides& outer,
                            const Sides& inner, Capacity least, Capacity limit,
                            const Cover& taken) {
  tabulate(table, outer, inner, taken);
  lows_before_.clear();
  for (std::size_t first = 0; first < inner.highs.size(); first += kLanes) {
    const int last = inner.highs[std::min(first + kLanes, inner.highs.size()) - 1];
    lows_before_.push_back(std::ranges::lower_bound(inner.lows, last) - inner.lows.begin());
  }
  const double enough = std::max<Capacity>(1, least);
  double lowest = best.cost;
  std::optional<Strip> chosen;
  for_all_strips(outer, [&](const Strip& strip) {
    const double cost = least_cost(strip.high_row, strip.low_row, strip_.data(), length_,
                                   lows_before_, enough, limit);
    if (cost < lowest - kTolerance) lowest = cost, chosen = strip;
  });
  if (!chosen) return;

  subtract(chosen->high_row, chosen->low_row, strip_.data(), length_);
  const double *costs = strip_.data(), *used = costs + length_;
  for (std::size_t low = 0; low < inner.lows.size(); ++low) {
    for (std::size_t high = 0; high < inner.highs.size(); ++high) {
      const double cost = costs[first_high_ + high] - costs[low];
      const double size = used[first_high_ + high] - used[low];
      if (cost > lowest + kTolerance || size > limit || size < (cost < 0 ? 1 : enough)) continue;
      const int begin = inner.lows[low], end = inner.highs[high];
      const Rectangle found =
          table.measure(outer.axis == kX ? Rectangle{chosen->low, chosen->high, begin, end, 0, 0}
                                         : Rectangle{begin, end, chosen->low, chosen->high, 0, 0},
                        taken);
      // Doubles do not count the largest capacities exactly.
      if (0 < found.used && found.used <= limit && found.cost < best.cost) best = found;
      return;
    }
  }
}

std::vector<Rectangle> RectangleScan::survey(const RectangleTable& table, Capacity capacity) {
  const int stride = stride_for(table, capacity);
  const std::vector<int> xs = lattice(table.borders(kX), stride);
  const std::vector<int> ys = lattice(table.borders(kY), stride);
  const int regions = table.capacity() > 2 * capacity ? kRegions : 1;
  const double limit = std::min(capacity, table.capacity());
  const double per_capacity = kSizes / (limit + 1) * (1 - 1e-12);
  const auto regions_by_sum_of_ends = [&](Axis axis, int step) {
    std::vector<int> first(2 * table.length(axis));
    const double per_line = regions / (2.0 * table.length(axis));
    for (int sum = 0; sum < std::ssize(first); ++sum) first[sum] = step * int(sum * per_line);
    return first;
  };
  const std::vector<int> by_x = regions_by_sum_of_ends(kX, regions * kSizes);
  const std::vector<int> by_y = regions_by_sum_of_ends(kY, kSizes);

  std::vector<Rectangle> best(kSizes * regions * regions);
  std::vector<double> to_beat(best.size(), kInfinity);
  tabulate(table, {kX, xs, xs}, {kY, ys, ys}, {});
  for_all_strips({kX, xs, xs}, [&](const Strip& strip) {
    subtract(strip.high_row, strip.low_row, strip_.data(), length_);
    const std::size_t count = ys.size();
    const double *costs = strip_.data(), *used = costs + length_;
    const double *high_costs = costs + count, *high_used = used + count;
    double* const rivals = &to_beat[by_x[strip.low + strip.high]];
    for (std::size_t low = 0; low < count; ++low) {
      const double low_cost = costs[low], low_used = used[low];
      const int* const by_top = &by_y[ys[low]];
      for (std::size_t high = low + 1; high < count; ++high) {
        const double cost = high_costs[high] - low_cost, size = high_used[high] - low_used;
        if (size > limit) break;
        if (size <= 0) continue;
        double& rival = rivals[by_top[ys[high]] + static_cast<int>(size * per_capacity)];
        if (cost >= rival) continue;
        rival = cost - kTolerance;
        best[&rival - to_beat.data()] = {strip.low, strip.high, ys[low], ys[high], cost, 1};
      }
    }
  });
  for (Rectangle& rectangle : best) {
    if (rectangle.used > 0) rectangle = table.measure(rectangle, {});
  }
  std::erase_if(best, [](const Rectangle& rectangle) { return rectangle.used == 0; });
  return best;
}

std::optional<Rectangle> RectangleScan::extend(const RectangleTable& table, const Rectangle& placed,
                                               Capacity limit, const Cover& taken) {
  const int stride = std::max<int>(1, std::sqrt(limit / table.mean_weight()) / kLinesPerSide);
  const std::array<std::array<int, 2>, 2> ends{{{placed.x0, placed.x1}, {placed.y0, placed.y1}}};
  Rectangle best{0, 0, 0, 0, kInfinity, 0};
  for (const auto& [along, across] : {std::pair(kY, kX), std::pair(kX, kY)}) {
    const auto [low, high] = ends[across];
    const int step = std::max(stride, (high - low) / (kLinesPerPiece / 2));
    const std::vector<int> near =
        lines_around(lattice(table.borders(across), step), low, high, step);
    const std::vector<int> far =
        lattice(table.borders(along), std::max(2 * stride, table.length(along) / 16));
    const auto& [first, last] = ends[along];
    const std::span<const int> before(far.begin(), std::ranges::lower_bound(far, first));
    const std::span<const int> beyond(std::ranges::upper_bound(far, last), far.end());
    for (const Sides& arm : {Sides{along, {&last, 1}, beyond}, Sides{along, before, {&first, 1}}}) {
      if (arm.lows.empty() || arm.highs.empty()) continue;
      improve(best, table, arm, {across, near, near}, 0, limit + limit / 4, taken);
    }
  }
  return best.cost < kInfinity ? std::optional(best) : std::nullopt;
}

std::optional<Rectangle> RectangleScan::refine(const RectangleTable& table, const Rectangle& start,
                                               Capacity limit, const Cover& taken) {
  Rectangle best = table.measure(start, taken);
  // A rectangle that is no gain yet must not shrink to nothing.
  const Capacity least = std::min(best.used, limit - limit / 4);
  if (best.used > limit || best.used == 0) best.cost = kInfinity;
  const int width = table.length(kX), height = table.length(kY);
  for (int stride = (stride_for(table, limit) + 1) / 2;;) {
    const double before = best.cost;
    const NearbyLines lefts(best.x0, stride, width), rights(best.x1, stride, width);
    const NearbyLines bottoms(best.y0, stride, height), tops(best.y1, stride, height);
    improve(best, table, {kX, lefts, rights}, {kY, bottoms, tops}, least, limit, taken);
    if (best.cost < before) continue;
    if (stride == 1) break;
    stride /= 2;
  }
  return best.cost < kInfinity ? std::optional(best) : std::nullopt;
}

}  // namespace slip::flip
