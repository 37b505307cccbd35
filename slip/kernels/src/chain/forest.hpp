// A subproblem on a chain or a tree, as all methods in this folder see it.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <vector>

namespace slip {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// For each cell, the index of its value.
using Choice = std::vector<int>;

// The values first, ..., last of one cell.
struct Window {
  int first, last;

  int size() const { return last - first + 1; }
  bool contains(int k) const { return first <= k && k <= last; }
};

struct Step {
  Choice choice;
  double objective = 0;
  int64_t used = 0;
};

// What a method has reached: a feasible step, and a lower bound on the optimum.
struct Outcome {
  Step best;
  double bound = -kInfinity;
  int64_t work = 0;  // states visited

  void mark_optimal() { bound = best.objective; }

  // Whether the bound proves the step, up to rounding. If so, the two are made equal.
  bool close_gap(double tolerance) {
    if (best.objective - bound > tolerance + 1e-13 * std::abs(best.objective)) return false;
    mark_optimal();
    return true;
  }

  void offer(const Step& feasible) {
    if (feasible.objective < best.objective) best = feasible;
  }
};

struct FixedNeighbour {
  int64_t value;
  double weight;
};

// Every cell but the first hangs on an earlier one, by a link of weight 0 if there is no edge.
// The weights of links and fixed neighbours are per unit of jump height and include alpha.
struct Forest {
  std::vector<int64_t> values;
  std::vector<double> costs;
  Choice control;
  std::vector<int64_t> weights;
  std::vector<int> parents;
  std::vector<double> links;
  std::vector<std::vector<FixedNeighbour>> fixed;
  double tolerance;     // objectives closer than this count as equal
  double memory_limit;  // in bytes, for each table

  int size() const { return static_cast<int>(costs.size()); }
  int value_count() const { return static_cast<int>(values.size()); }
  int64_t change(int cell, int k) const { return values[k] - values[control[cell]]; }
  int64_t use(int cell, int k) const { return weights[cell] * std::abs(change(cell, k)); }

  // The cost of the jump between `cell` and its parent, if they take these values.
  double jump(int cell, int k, int other) const {
    return links[cell] * static_cast<double>(std::abs(values[k] - values[other]));
  }

  // All else that depends on the cell's value, less the jump that the control has there. So the
  // costs and jumps of a step add up to its objective.
  double cost(int cell, int k) const {
    const int old = control[cell];
    double sum = costs[cell] * static_cast<double>(change(cell, k));
    for (const auto& [value, weight] : fixed[cell]) {
      const int64_t growth = std::abs(values[k] - value) - std::abs(values[old] - value);
      sum += weight * static_cast<double>(growth);
    }
    return sum - jump(cell, old, control[parents[cell]]);
  }

  Step evaluate(Choice choice) const {
    double objective = 0;
    int64_t used = 0;
    for (int cell = 0; cell < size(); ++cell) {
      const int k = choice[cell], above = choice[parents[cell]];
      if (k == control[cell] && above == control[parents[cell]]) continue;
      objective += cost(cell, k) + jump(cell, k, above);
      used += use(cell, k);
    }
    return {std::move(choice), objective, used};
  }
};

}  // namespace slip
