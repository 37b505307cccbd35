// The weights of the fully connected cut: Severitt (2025), Figure 8.3.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace slip {

// Joins every pair of cells by a shortest path from each end, and returns for each edge half the
// number of paths through it. `ends` holds two cells per edge. Takes O(cells · edges) time, and
// throws std::invalid_argument unless the graph is connected.
std::vector<double> path_counts(std::size_t size, std::span<const std::int64_t> ends);

}  // namespace slip
