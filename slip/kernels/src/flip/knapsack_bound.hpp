// What the nodes still to be decided can gain at most, for each capacity left.
#pragma once

#include <vector>

#include "flip/flow.hpp"

namespace slip::flip {

// The fractional knapsack over the negative prices. With smooth prices this is the Lagrangian bound
// for all multipliers at once. Nodes leave one by one, and the bound is tabulated only for the
// capacities in use, so a step costs no more than that range.
class KnapsackBound {
 public:
  KnapsackBound(const Problem& problem, const Prices& prices);

  void remove(int node);
  void restore(int node);  // in the reverse order of removal

  // Makes the bound available from `least` to `most` capacity left.
  void tabulate(Capacity least, Capacity most);
  double operator()(Capacity left) const { return table_[(most_ - left) >> shift_]; }

 private:
  struct Item {
    double price, rate;
    Capacity weight;
    int previous, next;
  };

  std::vector<Item> items_;  // a linked list, best rate first, between two sentinels
  std::vector<int> item_of_;
  int cursor_ = 1;  // the items before it sum to:
  Capacity weight_before_ = 0;
  long double price_before_ = 0;

  std::vector<double> table_;
  Capacity least_ = 0, most_ = 0;
  int last_tabulated_ = -1;  // the table holds until an item up to this one changes
  int shift_ = 0;
};

}  // namespace slip::flip
