// Sorting and selection with few comparisons that a processor could mispredict.
#pragma once

#include <span>

namespace slip::flip {

struct Ranked {
  double key;
  int node;
};

// A stable sort, least key first, in about linear time.
void rank(std::span<Ranked> items);

// The n-th least value, counted from 1. May reorder them.
double nth_least(std::span<double> values, int n);

}  // namespace slip::flip
