// The plan by which the exact frontier program passes over one piece.
#pragma once

#include <array>
#include <vector>

#include "flip/levels.hpp"

namespace slip::flip {

constexpr int kOrientations = 4;  // by rows or by columns, forwards or backwards

// The border between decided and undecided cells is a staircase. A pattern has a bit for each of
// its edges: the value of the decided cell there, or 0 if no edge of the problem crosses it.
// Deciding a cell replaces the bits of its left and top edge by those of its bottom and right edge.
//
// The pass goes row by row, but below a horizontal jump or border it takes a band of rows column
// by column. It thereby meets the jump end on: along it, every comb of short runs would be cheap.
struct Staircase {
  // What an edge costs if the decided cell's bit is the index, and the other cell's is not.
  using Mismatch = std::array<double, 2>;

  struct Step {
    int node;       // or -1 where the piece has no cell
    int place;      // of the left edge's bit; the top edge's is the next
    int shift;      // how far all bits move up before this step, because a band begins
    bool inverted;  // the node's bit is 1 if it does not flip
    Mismatch left, top, bottom, right;
    bool has_bottom, has_right;
  };

  // In a piece that spans jumps of the control, a bit tells membership of the level set instead of
  // a flip. Either way only edges between different bits have a reduced cost.
  Staircase(const Levels& levels, const Problem& problem, const Flow& flow,
            const std::vector<int>& piece, int orientation);

  std::vector<Step> steps;
  int length = 0;  // the number of bits
};

}  // namespace slip::flip
