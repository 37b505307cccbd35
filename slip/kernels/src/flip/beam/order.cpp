#include "flip/beam/order.hpp"

#include <algorithm>

namespace slip::flip {

// Takes the newest node that does not lengthen the frontier, so that one front runs to its end
// before another starts. If there is none, takes the oldest, so that fronts stay compact.
std::vector<int> narrow_order(const Problem& problem, unsigned variant) {
  const int size = problem.size();
  struct Progress {
    int open_links;
    int open_ends;  // their XOR, which is the last one once it is alone
    bool done;
  };
  std::vector<Progress> progress(size);
  for (int i = 0; i < size; ++i) {
    progress[i].open_links = static_cast<int>(problem.links(i).size());
    for (const Link& link : problem.links(i)) progress[i].open_ends ^= link.node;
  }

  // Both lists are written without branches, so each has a place to spare.
  std::vector<int> order, free_moves(2 * size + 1), touched(problem.edges.size() + 2);
  order.reserve(size);
  std::vector<std::vector<int>> pieces = problem.pieces(problem.everything());
  if (variant % 2 == 1) std::ranges::reverse(pieces);
  for (const std::vector<int>& piece : pieces) {
    int *oldest = touched.data(), *newest = oldest, *top = free_moves.data();
    // A piece is listed breadth first, so both ends of the list lie at its rim.
    *newest++ = variant % 2 == 0 ? piece.back() : piece.front();
    while (oldest != newest) {
      const int node = top == free_moves.data() ? *oldest++ : *--top;
      if (std::exchange(progress[node].done, true)) continue;
      order.push_back(node);
      *top = progress[node].open_ends, top += progress[node].open_links == 1;
      for (const Link& link : problem.links(node)) {
        Progress& other = progress[link.node];
        const int open = --other.open_links, last = other.open_ends ^= node;
        // A decided neighbour offers its last open one, and an open one without any offers itself.
        *top = other.done ? last : link.node, top += open == other.done;
        *newest = link.node, newest += !other.done;
      }
    }
  }
  return order;
}

}  // namespace slip::flip
