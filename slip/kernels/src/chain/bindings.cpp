#include <nanobind/nanobind.h>
#include <nanobind/stl/unique_ptr.h>

#include <algorithm>

#include "arrays.hpp"
#include "chain/relaxation.hpp"
#include "chain/search.hpp"
#include "chain/table.hpp"

using namespace slip;
using namespace nb::literals;

namespace {

void build_forest(Forest* self, Integers values, Floats costs, Integers control, Integers weights,
                  Integers parents, Floats links, Integers fixed_cells, Integers fixed_values,
                  Floats fixed_weights, double tolerance, double memory_limit) {
  const size_t size = costs.size();
  require(size > 0 && size < 1 << 30, "the number of cells is out of range");
  require(control.size() == size && weights.size() == size && parents.size() == size &&
              links.size() == size,
          "the arrays of the cells differ in size");
  require(fixed_values.size() == fixed_cells.size() && fixed_weights.size() == fixed_cells.size(),
          "the arrays of the fixed neighbours differ in size");
  require(std::ranges::is_sorted(view(values), std::less_equal{}), "values must increase");
  require(within(view(control), 0, std::ssize(view(values)) - 1), "control must index the values");
  require(within(view(fixed_cells), 0, size - 1), "a fixed neighbour's cell is out of range");
  require(within(view(weights), 0, 1 << 30), "a weight is out of range");
  require(within(view(parents), 0, size - 1) && parents.data()[0] == 0 && links.data()[0] == 0,
          "cell 0 must be the root");
  for (int64_t cell = 1; cell < int64_t(size); ++cell) {
    require(parents.data()[cell] < cell, "parents must come before their children");
  }
  std::vector<std::vector<FixedNeighbour>> fixed(size);
  for (size_t i = 0; i < fixed_cells.size(); ++i) {
    fixed[fixed_cells.data()[i]].push_back({fixed_values.data()[i], fixed_weights.data()[i]});
  }
  new (self) Forest{copy<int64_t>(values),  copy<double>(costs), copy<int>(control),
                    copy<int64_t>(weights), copy<int>(parents),  copy<double>(links),
                    std::move(fixed),       tolerance,           memory_limit};
}

void require_radius(int64_t radius) { require(radius >= 0, "the radius is negative"); }

void require_chain(const Forest& forest, int64_t radius) {
  require_radius(radius);
  for (int cell = 1; cell < forest.size(); ++cell) {
    require(forest.parents[cell] == cell - 1, "the cells must form a chain");
  }
}

}  // namespace

NB_MODULE(_chain, m) {
  using Unlocked = nb::call_guard<nb::gil_scoped_release>;
  nb::exception<TooLarge>(m, "TooLargeError",
                          nb::module_::import_("slip.errors").attr("UnsupportedError"));

  nb::class_<Forest>(m, "Forest")
      .def("__init__", build_forest, "values"_a, "costs"_a, "control"_a, "weights"_a, "parents"_a,
           "links"_a, "fixed_cells"_a, "fixed_values"_a, "fixed_weights"_a, "tolerance"_a,
           "memory_limit"_a);

  nb::class_<Outcome>(m, "Outcome")
      .def_prop_ro(
          "choice", [](const Outcome& outcome) { return to_numpy(outcome.best.choice); },
          nb::rv_policy::move)
      .def_prop_ro("objective", [](const Outcome& outcome) { return outcome.best.objective; })
      .def_ro("bound", &Outcome::bound)
      .def_ro("work", &Outcome::work);

  nb::class_<Table>(m, "Table")
      .def(
          "optimum",
          [](const Table& table, int64_t radius) {
            require_radius(radius);
            const Step step = table.optimum(radius);
            return Outcome{step, step.objective};
          },
          "radius"_a, Unlocked());

  m.def(
      "chain_table",
      [](const Forest& chain, int64_t radius, int dwell, double seconds) {
        require_chain(chain, radius);
        require(1 <= dwell && dwell <= chain.size(), "the dwell time is out of range");
        Timer timer(seconds);
        return chain_table(chain, radius, dwell, timer);
      },
      "chain"_a, "radius"_a, "dwell"_a, "seconds"_a, Unlocked(), nb::keep_alive<0, 1>());

  m.def(
      "tree_table",
      [](const Forest& forest, int64_t radius, double seconds) {
        require_radius(radius);
        Timer timer(seconds);
        return tree_table(forest, radius, timer);
      },
      "forest"_a, "radius"_a, "seconds"_a, Unlocked(), nb::keep_alive<0, 1>());

  m.def(
      "relax",
      [](const Forest& forest, int64_t radius, double seconds) {
        require_radius(radius);
        Timer timer(seconds);
        Relaxation relaxation(forest, radius);
        relaxation.intersect(timer);
        return relaxation.outcome;
      },
      "forest"_a, "radius"_a, "seconds"_a, Unlocked());

  m.def(
      "astar",
      [](const Forest& chain, int64_t radius, double seconds) {
        require_chain(chain, radius);
        Timer timer(seconds);
        return astar(chain, radius, timer);
      },
      "chain"_a, "radius"_a, "seconds"_a, Unlocked());

  m.def(
      "pruned_pass",
      [](const Forest& chain, int64_t radius, double max_work, double seconds) {
        require_chain(chain, radius);
        Timer timer(seconds);
        return pruned_pass(chain, radius, max_work, timer);
      },
      "chain"_a, "radius"_a, "max_work"_a, "seconds"_a, Unlocked());
}
