#include "flip/knapsack_bound.hpp"

#include <algorithm>
#include <limits>

#include "flip/ranking.hpp"

namespace slip::flip {
namespace {

// A wider range is tabulated in coarser steps, rounding the capacity up.
constexpr Capacity kTableSize = 2048;
constexpr Capacity kSpare = 16;  // on either side, so that the table serves a few more nodes

}  // namespace

KnapsackBound::KnapsackBound(const Problem& problem, const NetCosts& net_costs)
    : items_(1), item_of_(problem.size()) {
  std::vector<Ranked> rates(problem.size());
  std::size_t gaining = 0;
  for (int i = 0; i < problem.size(); ++i) {
    rates[gaining] = {net_costs.of_node[i] / problem.nodes[i].weight, i};
    gaining += net_costs.of_node[i] < 0;
  }
  rates.resize(gaining);
  rank(rates);
  items_.reserve(gaining + 2);
  items_[0].next = 1;
  for (const auto& [rate, node] : rates) {
    const int k = item_of_[node] = static_cast<int>(items_.size());
    items_.push_back({net_costs.of_node[node], rate, problem.nodes[node].weight, k - 1, k + 1});
  }
  const Capacity endless = std::numeric_limits<Capacity>::max() / 2;
  items_.push_back({0, 0, endless, static_cast<int>(items_.size()) - 1, -1});
}

void KnapsackBound::remove(int node) {
  const int k = item_of_[node];
  if (k == 0) return;
  const Item& item = items_[k];
  items_[item.previous].next = item.next, items_[item.next].previous = item.previous;
  if (k < cursor_) weight_before_ -= item.weight, net_cost_before_ -= item.net_cost;
  if (k == cursor_) cursor_ = item.next;
  if (k <= last_tabulated_) take_from_table(item);
}

// Up to the item's place nothing changes, and beyond it the table moves down by the item's weight
// and net cost. As the bound is convex, the right one of the two is always the greater.
void KnapsackBound::take_from_table(const Item& item) {
  most_ -= item.weight;
  if (shift_ > 0 || most_ < least_) {
    last_tabulated_ = -1;
    return;
  }
  const double net_cost = item.net_cost, *beyond = table_.data() + item.weight;
  for (Capacity row = 0, last = most_ - least_; row <= last; ++row) {
    table_[row] = std::max(table_[row], beyond[row] - net_cost);
  }
}

void KnapsackBound::restore(int node) {
  const int k = item_of_[node];
  if (k == 0) return;
  const Item& item = items_[k];
  items_[item.previous].next = items_[item.next].previous = k;
  last_tabulated_ = -1;
  if (k < cursor_) weight_before_ += item.weight, net_cost_before_ += item.net_cost;
}

void KnapsackBound::tabulate(Capacity least, Capacity most) {
  if (last_tabulated_ >= 0 && shift_ == 0 && least_ <= least && most <= most_) return;
  least_ = least = std::max<Capacity>(0, least - kSpare);
  while (weight_before_ > least) {
    cursor_ = items_[cursor_].previous;
    weight_before_ -= items_[cursor_].weight, net_cost_before_ -= items_[cursor_].net_cost;
  }
  while (weight_before_ + items_[cursor_].weight <= least) {
    weight_before_ += items_[cursor_].weight, net_cost_before_ += items_[cursor_].net_cost;
    cursor_ = items_[cursor_].next;
  }
  most_ = most += kSpare;
  for (shift_ = 0; (most - least) >> shift_ >= kTableSize;) ++shift_;
  const Capacity stride = Capacity{1} << shift_;
  origin_ = least - stride + 1;
  table_.resize(((most - origin_) >> shift_) + 1);

  const Item* item = &items_[cursor_];
  Capacity weight = weight_before_;
  auto net_cost = static_cast<double>(net_cost_before_);
  for (Capacity row = 0; row < std::ssize(table_); ++row) {
    const Capacity left = least + row * stride;
    for (; weight + item->weight <= left; item = &items_[item->next]) {
      weight += item->weight, net_cost += item->net_cost;
    }
    table_[row] = net_cost + item->rate * (left - weight);
  }
  last_tabulated_ = static_cast<int>(item - items_.data());
}

}  // namespace slip::flip
