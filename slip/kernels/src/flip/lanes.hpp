// Four numbers that are computed as one, with whatever vector instructions the processor has.
#pragma once

#include <cstddef>

#include "vectorised.hpp"

namespace slip::flip {

constexpr std::size_t kLanes = 4;
using Lanes = double __attribute__((vector_size(kLanes * sizeof(double))));
using LaneMask = decltype(Lanes{} < Lanes{});  // −1 where a comparison holds, and else 0

}  // namespace slip::flip
