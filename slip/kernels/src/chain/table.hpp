// A dynamic program that, once filled, knows an optimal step for every radius up to its own.
#pragma once

#include <memory>

#include "chain/forest.hpp"
#include "limits.hpp"

namespace slip {

class Table {
 public:
  virtual ~Table() = default;
  virtual Step optimum(int64_t radius) const = 0;
};

// Both return null if the time runs out. The table refers to the forest, which must outlive it.

// Shortest paths in topological order: Severitt (2025), sections 5.1 and 8.1, and Remark 5.4.
std::unique_ptr<Table> chain_table(const Forest& chain, int64_t radius, int dwell, Timer& timer);

// Section 8.2, with the children of a cell merged one by one.
std::unique_ptr<Table> tree_table(const Forest& forest, int64_t radius, Timer& timer);

}  // namespace slip
