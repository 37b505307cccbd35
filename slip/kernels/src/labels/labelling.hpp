// The problem of choosing a place in the values for each cell, with everything given as tables.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "limits.hpp"

namespace slip::labels {

using Places = std::vector<int>;

// Costs are in jumps. Differences below this are round-off.
constexpr double kTolerance = 1e-10;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Totals {
  double cost = 0;
  int64_t used = 0, volume = 0;

  Totals operator+(const Totals& other) const {
    return {cost + other.cost, used + other.used, volume + other.volume};
  }
  Totals operator-(const Totals& other) const {
    return {cost - other.cost, used - other.used, volume - other.volume};
  }
};

struct Limits {
  int64_t radius, low, high;

  bool admit(const Totals& totals) const {
    return totals.used <= radius && low <= totals.volume && totals.volume <= high;
  }
};

// What the Lagrangian charges for a unit of each. An infinite cost forbids at any multiplier.
struct Multipliers {
  double cost, used, volume;

  double charge(double amount) const { return amount == kInfinity ? amount : cost * amount; }
  double charge(const Totals& totals) const {
    return charge(totals.cost) + used * totals.used + volume * totals.volume;
  }
};

// A labelling, and a lower bound on what any is charged.
struct Relaxed {
  Places places;
  double bound = 0;
};

struct Edge {
  int tail, head;  // tail < head
  double weight;
};

struct Link {
  int cell, edge;
};

struct Labelling {
  Labelling(int count, std::vector<Totals> entries, std::vector<Edge> edges,
            std::vector<double> jumps);

  const Totals& entry(int cell, int place) const { return entries[size_t(cell) * count + place]; }
  double jump(double weight, int from, int to) const {
    const double height = jumps[size_t(from) * count + to];
    return height == kInfinity ? height : weight * height;
  }
  std::span<const Link> links(int cell) const {
    return {links_.data() + first_link_[cell], links_.data() + first_link_[cell + 1]};
  }
  Totals totals(const Places& places) const;

  const int count, cells;
  const std::vector<Totals> entries;  // by cell, then place
  const std::vector<Edge> edges;
  const std::vector<double> jumps;  // from the tail's place to the head's

 private:
  std::vector<int> first_link_;
  std::vector<Link> links_;
};

// Thrown by work that is of no use unless it is finished.
struct OutOfTime {};

}  // namespace slip::labels
