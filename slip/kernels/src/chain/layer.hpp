// The pieces that the dynamic programs on chains and on trees share.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <span>
#include <vector>

#include "chain/forest.hpp"

namespace slip {

// The least cost for each value of one cell (a row) and each capacity used (a column).
class Layer {
 public:
  Layer() = default;
  // Nothing is used yet, at no cost.
  Layer(int rows, int64_t width);

  int64_t width() const { return width_; }
  std::span<double> operator[](int k) { return {costs_.data() + k * width_, size_t(width_)}; }
  std::span<const double> operator[](int k) const {
    return {costs_.data() + k * width_, size_t(width_)};
  }

 private:
  int64_t width_ = 0;
  std::vector<double> costs_;
};

// The back-pointers: a few bits for each cell, value and capacity used.
class Decisions {
 public:
  enum Kind { from_below, from_above, run_ends };

  // One decision for all capacities. It has a whole word for each, as wide as a cost, so that
  // loops vectorise; 63 other rows share those words.
  struct Row {
    uint64_t* words;
    uint64_t bit;
  };

  Decisions() = default;
  Decisions(int64_t cells, int values, int kinds, int64_t width);
  static double bytes(double cells, double values, double kinds, double width);

  Row row(int cell, int k, Kind kind);
  bool taken(int cell, int k, Kind kind, int64_t used) const;

 private:
  struct Free {
    void operator()(uint64_t* words) const { std::free(words); }
  };

  int64_t index(int64_t cell, int k, Kind kind) const {
    return (cell * values_ + k) * kinds_ + kind;
  }

  int values_ = 0, kinds_ = 0;
  int64_t width_ = 0;
  // From calloc, whose pages are zeroed only when the pass reaches them.
  std::unique_ptr<uint64_t[], Free> words_;
};

// target[r + use] = source[r] + cost, and infinity elsewhere.
void shift(std::span<double> target, std::span<const double> source, int64_t use, double cost);

// The same, but only where that lowers the target. Those places are noted in `row`.
void improve(std::span<double> target, std::span<const double> source, int64_t use, double cost,
             Decisions::Row row);

// Lets the value jump along the link of `cell`. This distance transform takes one pass up the
// values and one down, in place of a transition for each pair of them.
void allow_jump(Layer& layer, const Forest& forest, int cell, Decisions& decisions);

// The value from which `allow_jump` reached value k.
int value_before_jump(const Decisions& decisions, int cell, int k, int64_t used);

struct State {
  int k;
  int64_t used;
};

// The cheapest state within the radius; of equal ones, that which uses least.
State cheapest_state(const Layer& layer, int rows, int64_t radius);

}  // namespace slip
