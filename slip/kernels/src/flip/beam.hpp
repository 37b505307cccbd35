// The frontier program with a beam: a dynamic program over the nodes, one at a time.
#pragma once

#include <optional>
#include <vector>

#include "deadline.hpp"
#include "flip/flow.hpp"

namespace slip::flip {

// The frontier is the decided nodes that have undecided neighbours. A state is one pattern of flips
// on it, with a Pareto list of (capacity used, cost). Entries that cannot beat the incumbent go,
// and of the rest about `width` stay, spread over the capacities. Returns flips that cost less
// than the incumbent, if it finds any.
std::optional<Flips> beam_search(const Problem& problem, const Flow& flow,
                                 const std::vector<int>& order, Capacity capacity,
                                 const Choice& incumbent, int width, const Deadline& deadline);

}  // namespace slip::flip
