// The order in which the frontier program decides the nodes.
#pragma once

#include <vector>

#include "flip/problem.hpp"

namespace slip::flip {

// An order that keeps the frontier short: along a band, however it bends, and piece by piece.
// `variant` chooses where it starts.
std::vector<int> narrow_order(const Problem& problem, unsigned variant);

}  // namespace slip::flip
