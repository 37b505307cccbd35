// One round of local search: the frontier program on a band around the outline of a step.
#pragma once

#include "deadline.hpp"
#include "flip/levels.hpp"

namespace slip::flip {

struct Band {
  int depth;       // in cells, on either side of the step's outline
  int jump_depth;  // in cells, at the jumps of the control
  int beam_width;
  double jump_rate = kInfinity;  // only jumps with a better price per capacity count
};

// Frees the band, holds everything else, and improves `choice` if the beam finds a way. `variant`
// varies the order of the sweep, and `flow` is where the band's own prices start from.
void polish(const Levels& levels, const Flow& flow, Capacity capacity, const Band& band,
            unsigned variant, Choice& choice, const Deadline& deadline);

}  // namespace slip::flip
