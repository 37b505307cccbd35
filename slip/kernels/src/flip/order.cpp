#include "flip/order.hpp"

#include <algorithm>

namespace slip::flip {

// Takes the newest node that does not lengthen the frontier, so that one front runs to its end
// before another starts. If there is none, takes the oldest, so that fronts stay compact.
std::vector<int> narrow_order(const Problem& problem, unsigned variant) {
  const int size = problem.size();
  std::vector<int> order, open_links(size), free_moves, touched;
  order.reserve(size), free_moves.reserve(size), touched.reserve(size + problem.edges.size());
  Flips done(size);
  for (int i = 0; i < size; ++i) open_links[i] = static_cast<int>(problem.links(i).size());

  const auto offer_last_neighbour = [&](int node) {
    if (open_links[node] != 1) return;
    for (const Link& link : problem.links(node)) {
      if (!done[link.node]) free_moves.push_back(link.node);
    }
  };
  std::vector<std::vector<int>> pieces = problem.pieces(problem.everything());
  if (variant % 2 == 1) std::ranges::reverse(pieces);
  for (const std::vector<int>& piece : pieces) {
    // A piece is listed breadth first, so both ends of the list lie at its rim.
    touched = {variant % 2 == 0 ? piece.back() : piece.front()};
    for (std::size_t oldest = 0; oldest < touched.size();) {
      int node;
      if (free_moves.empty()) {
        node = touched[oldest++];
      } else {
        node = free_moves.back(), free_moves.pop_back();
      }
      if (done[node]) continue;
      done[node] = 1;
      order.push_back(node);
      for (const Link& link : problem.links(node)) --open_links[link.node];
      offer_last_neighbour(node);
      for (const Link& link : problem.links(node)) {
        if (done[link.node]) {
          offer_last_neighbour(link.node);
        } else {
          touched.push_back(link.node);
          if (open_links[link.node] == 0) free_moves.push_back(link.node);
        }
      }
    }
  }
  return order;
}

}  // namespace slip::flip
