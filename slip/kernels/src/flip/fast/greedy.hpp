// Makes a choice fit the capacity, one node at a time.
#pragma once

#include <vector>

#include "flip/levels.hpp"

namespace slip::flip {

// Undoes the flips among `region` that cost least to undo until the choice fits, which peels off
// corners. Then fills what is left with neighbours of the region, as long as they gain.
void fit_greedily(const Levels& levels, const std::vector<int>& region, Capacity capacity,
                  Choice& choice);

}  // namespace slip::flip
