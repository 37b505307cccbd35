#include "flip/tiles/bindings.hpp"

#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <tuple>
#include <utility>

#include "arrays.hpp"
#include "flip/checks.hpp"
#include "flip/tiles/tiles.hpp"

namespace slip::flip {
namespace {

bool all_below(std::span<const std::int64_t> indices, std::size_t count) {
  return within(indices, 0, static_cast<std::int64_t>(count) - 1);
}

void prepare(Tiles* self, Integers weights, Integers values, Integers edges, Floats jump_weights,
             Integers fixed_cells, Integers fixed_values, Floats fixed_weights, Integers positions,
             Floats jump_costs, Integers targets, Integers lengths, Floats squares) {
  const Subproblem grid{{},
                        {},
                        view(weights),
                        view(values),
                        view(edges),
                        view(jump_weights),
                        view(fixed_cells),
                        view(fixed_values),
                        view(fixed_weights),
                        view(positions)};
  check_graph(grid);
  const std::size_t count = values.size();
  require(count > 0 && targets.size() > 0 && targets.size() % count == 0 &&
              lengths.size() == targets.size() && squares.size() == targets.size() &&
              (jump_costs.size() == 0 || jump_costs.size() == count * count),
          "the tables' sizes do not agree");
  require(all_below(view(targets), count), "a target is out of range");
  for (std::size_t k = 0; k < targets.size(); ++k) {
    const bool stays = std::cmp_equal(view(targets)[k], k % count);
    require(stays || view(lengths)[k] > 0, "lengths must be positive");
  }
  const auto is_value = [&](std::int64_t value) {
    return std::ranges::binary_search(grid.values, value);
  };
  require(jump_costs.size() == 0 || std::ranges::all_of(grid.fixed_values, is_value),
          "a fixed neighbour leaves the values");
  new (self)
      Tiles(grid, view(jump_costs),
            {copy<std::int64_t>(targets), copy<std::int64_t>(lengths), copy<double>(squares)});
}

void check(const Tiles& tiles, const Batch& batch) {
  const std::size_t cells = tiles.size(), moves = tiles.move_count();
  require((batch.costs.size() == cells || batch.costs.size() == cells * tiles.value_count()) &&
              batch.curvature.size() == cells && batch.places.size() == cells &&
              batch.tile_of.size() == cells && batch.dampings.size() == batch.radii.size() &&
              batch.radii.size() % moves == 0,
          "the arrays' sizes do not agree");
  require(all_below(batch.tile_of, batch.radii.size() / moves), "a tile index is out of range");
  require(all_below(batch.places, tiles.value_count()), "the control leaves the values");
  require(std::ranges::all_of(batch.radii, [](std::int64_t radius) { return radius >= 0; }),
          "a radius is negative");
}

auto solve(Tiles& self, Floats costs, Floats curvature, Integers places, Integers tile_of,
           Integers radii, Floats dampings, double inland, double alpha, double scale,
           double effort, int threads, double seconds) {
  require(inland >= 0 && alpha >= 0 && scale > 0 && effort >= 0.25 && threads > 0,
          "an argument is out of range");
  const Batch batch{view(costs),  view(curvature), inland,      alpha,          scale,
                    view(places), view(tile_of),   view(radii), view(dampings), effort};
  const auto of_task = without_gil([&] {
    check(self, batch);
    return self.solve(batch, threads, Deadline(seconds));
  });
  std::vector<std::int64_t> tasks, sizes, cells;
  std::vector<double> objectives;
  for (std::int64_t task = 0; task < std::ssize(of_task); ++task) {
    for (const Piece& piece : of_task[task]) {
      tasks.push_back(task), sizes.push_back(std::ssize(piece.cells));
      cells.insert(cells.end(), piece.cells.begin(), piece.cells.end());
      objectives.push_back(piece.objective);
    }
  }
  return std::tuple(to_numpy(std::move(tasks)), to_numpy(std::move(sizes)),
                    to_numpy(std::move(cells)), to_numpy(std::move(objectives)));
}

}  // namespace

void bind_tiles(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<Tiles>(module, "Tiles")
      .def("__init__", &prepare)
      .def("solve", &solve, "costs"_a, "curvature"_a, "places"_a, "tile_of"_a, "radii"_a,
           "dampings"_a, nb::kw_only(), "inland"_a, "alpha"_a, "scale"_a, "effort"_a, "threads"_a,
           "seconds"_a);
}

}  // namespace slip::flip
