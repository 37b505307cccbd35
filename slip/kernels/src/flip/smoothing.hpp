// A flow that is nearly optimal for every multiplier at once.
#pragma once

#include "deadline.hpp"
#include "flip/flow.hpp"

namespace slip::flip {

// Evens out the net costs per capacity, towards the minimum of Σ net_cost²/weight. There they solve
// the Rudin-Osher-Fatemi problem for the costs, whose sublevel sets are the Lagrangian minimisers.
//
// A round solves that problem exactly on all columns and then on all rows. A few rounds come close
// on any grid size. Without a lattice, a round is a few passes over single edges, which reach less
// far. Edges across jumps keep their flow.
void smooth(const Problem& problem, Flow& flow, int rounds, const Deadline& deadline);

}  // namespace slip::flip
