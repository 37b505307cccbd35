// The class `Tiles` of the module.
#pragma once

#include <nanobind/nanobind.h>

namespace slip::flip {

void bind_tiles(nanobind::module_& module);

}  // namespace slip::flip
