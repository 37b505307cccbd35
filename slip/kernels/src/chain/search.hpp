// Exact methods for one radius on a chain, which visit only the states that bounds leave open.
#pragma once

#include "chain/forest.hpp"
#include "limits.hpp"

namespace slip {

// Severitt (2025), sections 8.1.1 and 8.1.2.
Outcome astar(const Forest& chain, int64_t radius, Timer& timer);

// The dynamic program on lists of the states that can still beat a cutoff. It gives up, with a gap
// left, after `max_work` states or when its memory is full.
Outcome pruned_pass(const Forest& chain, int64_t radius, double max_work, Timer& timer);

}  // namespace slip
