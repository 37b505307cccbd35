#include "cuts/path_counts.hpp"

#include <algorithm>
#include <stdexcept>

namespace slip {

namespace {

struct Link {
  std::size_t cell;
  std::size_t edge;
};

}  // namespace

std::vector<double> path_counts(std::size_t size, std::span<const std::int64_t> ends) {
  std::vector<double> counts(ends.size() / 2, 0.0);
  std::vector<std::vector<Link>> neighbours(size);
  for (std::size_t edge = 0; edge < counts.size(); ++edge) {
    const auto tail = static_cast<std::size_t>(ends[2 * edge]);
    const auto head = static_cast<std::size_t>(ends[2 * edge + 1]);
    neighbours[tail].push_back({head, edge});
    neighbours[head].push_back({tail, edge});
  }

  std::vector<std::size_t> queue(size), subtree(size);
  std::vector<Link> parent(size);
  for (std::size_t root = 0; root < size; ++root) {
    // On a rectangle, a fixed order of neighbours gives L-shaped paths, which load parallel edges
    // evenly. A subtree of size 0 marks a cell that the search has not reached.
    std::ranges::fill(subtree, 0);
    std::size_t reached = 0;
    queue[reached++] = root;
    subtree[root] = 1;
    for (std::size_t next = 0; next < reached; ++next) {
      for (const auto [cell, edge] : neighbours[queue[next]]) {
        if (subtree[cell] != 0) continue;
        subtree[cell] = 1;
        parent[cell] = {queue[next], edge};
        queue[reached++] = cell;
      }
    }
    if (reached != size) throw std::invalid_argument("the graph must be connected");

    while (--reached > 0) {
      const std::size_t cell = queue[reached];
      subtree[parent[cell].cell] += subtree[cell];
      counts[parent[cell].edge] += 0.5 * static_cast<double>(subtree[cell]);
    }
  }
  return counts;
}

}  // namespace slip
