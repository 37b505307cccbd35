// The frontier program with a beam: a dynamic program over the nodes, one at a time.
#pragma once

#include <vector>

#include "deadline.hpp"
#include "flip/flow.hpp"
#include "flip/resources.hpp"

namespace slip::flip {

// The frontier is the decided nodes that have undecided neighbours. A state is one pattern of flips
// on it, with a Pareto list of (capacity used, cost). Entries that cannot beat the cutoff go,
// and of the rest about `width` stay, spread over the capacities. Returns flips that cost less
// than the cutoff, if it finds any. The answer is complete if the beam never had to narrow.
Answer beam_search(const Problem& problem, const Flow& flow, const std::vector<int>& order,
                   Capacity capacity, const Choice& incumbent, double cutoff, int width,
                   const Deadline& deadline);

// The same without a beam, which makes it exact on any graph. It is incomplete if a resource runs
// out, or if the states disagree on more than 64 nodes of the frontier.
Answer full_search(const Problem& problem, const Flow& flow, const std::vector<int>& order,
                   Capacity capacity, const Choice& incumbent, double cutoff, Resources& resources);

}  // namespace slip::flip
