#include "flip/ranking.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <numeric>
#include <vector>

#include "flip/lanes.hpp"

namespace slip::flip {
namespace {

// So few items are left to insertion sort.
constexpr int kFew = 12;
// Items that are still crowded after being dealt so often are sorted by comparison.
constexpr int kMostDepth = 6;
// Up to so many values, the n-th least is found by comparing all pairs, which has no branches.
constexpr std::size_t kMostToCount = 48;

// Deals the items into even ranges of keys, and those of a crowded range again. Afterwards no item
// is more than a few places from its own.
void deal(std::span<Ranked> items, int depth) {
  const int count = static_cast<int>(items.size());
  double least = items[0].key, most = least;
  for (const Ranked& item : items)
    least = std::min(least, item.key), most = std::max(most, item.key);
  if (least == most) return;
  const double per_key = (count - 1) / (most - least);
  if (depth == kMostDepth || !std::isnormal(per_key)) {
    std::ranges::stable_sort(items, {}, &Ranked::key);
    return;
  }
  const auto range_of = [&](const Ranked& item) {
    return static_cast<int>((item.key - least) * per_key);
  };
  const std::vector<Ranked> hand(items.begin(), items.end());
  std::vector<int> next(count + 1);
  for (const Ranked& item : hand) ++next[range_of(item) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (const Ranked& item : hand) items[next[range_of(item)]++] = item;
  for (int begin = 0; const int end : next) {
    if (end - begin > kFew) deal(items.subspan(begin, end - begin), depth + 1);
    begin = end;
  }
}

// The greatest value that has fewer than n below it.
SLIP_VECTORISED double nth_by_counting(std::span<const double> values, int n) {
  Lanes found = Lanes{} - std::numeric_limits<double>::infinity();
  for (std::size_t first = 0; first < values.size(); first += kLanes) {
    Lanes own;
    std::memcpy(&own, &values[std::min(first, values.size() - kLanes)], sizeof(own));
    LaneMask below{};
    for (double value : values) below -= value < own;
    found = ((below < n) & (own > found)) ? own : found;
  }
  return std::max({found[0], found[1], found[2], found[3]});
}

}  // namespace

double nth_least(std::span<double> values, int n) {
  if (kLanes <= values.size() && values.size() <= kMostToCount) return nth_by_counting(values, n);
  std::ranges::nth_element(values, values.begin() + n - 1);
  return values[n - 1];
}

void rank(std::span<Ranked> items) {
  if (items.size() > kFew) deal(items, 0);
  for (std::size_t k = 1; k < items.size(); ++k) {
    const Ranked item = items[k];
    std::size_t place = k;
    for (; place > 0 && item.key < items[place - 1].key; --place) items[place] = items[place - 1];
    items[place] = item;
  }
}

}  // namespace slip::flip
