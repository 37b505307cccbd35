// What the nodes still to be decided can gain at most, for each capacity left.
#pragma once

#include <vector>

#include "flip/flow.hpp"

namespace slip::flip {

// The fractional knapsack over the negative net costs. With smooth net costs this is the Lagrangian
// bound for all multipliers at once. Nodes leave one by one, and the bound is tabulated only for
// the capacities in use, so a step costs no more than that range.
class KnapsackBound {
 public:
  KnapsackBound(const Problem& problem, const NetCosts& net_costs);

  void remove(int node);
  void restore(int node);  // in the reverse order of removal

  // Makes the bound available from `least` to `most` capacity left.
  void tabulate(Capacity least, Capacity most);
  double operator()(Capacity left) const { return table()(left); }

  // The same as a value that a loop can keep in registers.
  struct Table {
    const double* rows;
    Capacity origin;
    int shift;
    double operator()(Capacity left) const { return rows[(left - origin) >> shift]; }
  };
  Table table() const { return {table_.data(), origin_, shift_}; }

 private:
  struct Item {
    double net_cost, rate;
    Capacity weight;
    int previous, next;
  };

  void take_from_table(const Item& item);

  std::vector<Item> items_;  // a linked list, best rate first, between two sentinels
  std::vector<int> item_of_;
  int cursor_ = 1;  // the items before it sum to:
  Capacity weight_before_ = 0;
  long double net_cost_before_ = 0;

  std::vector<double> table_;
  Capacity least_ = 0, most_ = 0, origin_ = 0;
  int last_tabulated_ = -1;  // no later item counts in the table; -1 if that is outdated
  int shift_ = 0;
};

}  // namespace slip::flip
