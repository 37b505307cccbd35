#include "flip/knapsack_bound.hpp"

#include <algorithm>
#include <limits>

namespace slip::flip {
namespace {

// A wider range is tabulated in coarser steps, rounding the capacity up.
constexpr Capacity kTableSize = 2048;
constexpr Capacity kSpare = 8;  // so that the table still serves after a few more flips

}  // namespace

KnapsackBound::KnapsackBound(const Problem& problem, const Prices& prices)
    : items_(1), item_of_(problem.size()) {
  std::vector<std::pair<double, int>> rates;
  for (int i = 0; i < problem.size(); ++i) {
    if (prices.of_node[i] < 0) rates.emplace_back(prices.of_node[i] / problem.nodes[i].weight, i);
  }
  std::ranges::sort(rates);
  items_[0].next = 1;
  for (const auto& [rate, node] : rates) {
    const int k = item_of_[node] = static_cast<int>(items_.size());
    items_.push_back({prices.of_node[node], rate, problem.nodes[node].weight, k - 1, k + 1});
  }
  const Capacity endless = std::numeric_limits<Capacity>::max() / 2;
  items_.push_back({0, 0, endless, static_cast<int>(items_.size()) - 1, -1});
}

void KnapsackBound::remove(int node) {
  const int k = item_of_[node];
  if (k == 0) return;
  const Item& item = items_[k];
  items_[item.previous].next = item.next, items_[item.next].previous = item.previous;
  if (k < cursor_) weight_before_ -= item.weight, price_before_ -= item.price;
  if (k == cursor_) cursor_ = item.next;
  if (k <= last_tabulated_) last_tabulated_ = -1;
}

void KnapsackBound::restore(int node) {
  const int k = item_of_[node];
  if (k == 0) return;
  const Item& item = items_[k];
  items_[item.previous].next = items_[item.next].previous = k;
  last_tabulated_ = -1;
  if (k < cursor_) weight_before_ += item.weight, price_before_ += item.price;
}

void KnapsackBound::tabulate(Capacity least, Capacity most) {
  if (last_tabulated_ >= 0 && shift_ == 0 && least_ <= least && most <= most_) return;
  least_ = least = std::max<Capacity>(0, least - kSpare);
  while (weight_before_ > least) {
    cursor_ = items_[cursor_].previous;
    weight_before_ -= items_[cursor_].weight, price_before_ -= items_[cursor_].price;
  }
  while (weight_before_ + items_[cursor_].weight <= least) {
    weight_before_ += items_[cursor_].weight, price_before_ += items_[cursor_].price;
    cursor_ = items_[cursor_].next;
  }
  most_ = most;
  for (shift_ = 0; (most - least) >> shift_ >= kTableSize;) ++shift_;
  table_.resize(((most - least) >> shift_) + 1);

  const Item* item = &items_[cursor_];
  Capacity weight = weight_before_;
  auto price = static_cast<double>(price_before_);
  for (auto row = static_cast<Capacity>(table_.size()) - 1; row >= 0; --row) {
    const Capacity left = most - (row << shift_);
    for (; weight + item->weight <= left; item = &items_[item->next]) {
      weight += item->weight, price += item->price;
    }
    table_[row] = price + item->rate * (left - weight);
  }
  last_tabulated_ = static_cast<int>(item - items_.data());
}

}  // namespace slip::flip
