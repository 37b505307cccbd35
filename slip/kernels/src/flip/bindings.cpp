#include "flip/tiles/bindings.hpp"

#include <nanobind/stl/array.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>
#include <optional>
#include <tuple>

#include "arrays.hpp"
#include "flip/checks.hpp"
#include "flip/exact/exact.hpp"
#include "flip/fast/fast.hpp"

namespace slip::flip {
namespace {

void check(const Subproblem& sub) {
  const auto is_value = [&, known = sub.values.begin()](std::int64_t value) mutable {
    if (*known != value) known = std::ranges::lower_bound(sub.values, value);
    return known != sub.values.end() && *known == value;
  };
  require(sub.control.size() == sub.cost.size() && sub.weights.size() == sub.cost.size(),
          "the arrays' sizes do not agree");
  check_graph(sub);
  require(!sub.values.empty() && std::all_of(sub.control.begin(), sub.control.end(), is_value),
          "the control leaves the values");
}

// All that is shared between the radii of one subproblem.
struct Prepared {
  Prepared(const Subproblem& sub, const Deadline& deadline)
      : levels(sub, deadline), lagrangian(levels) {}

  const Levels levels;
  const Lagrangian lagrangian;
  std::optional<RectangleSearch> rectangles;
  std::mutex rectangles_in_use;
};

void prepare(Prepared* self, Floats cost, Integers control, Integers weights, Integers values,
             Integers edges, Floats jump_weights, Integers fixed_cells, Integers fixed_values,
             Floats fixed_weights, Integers positions, double seconds) {
  const Subproblem sub{view(cost),        view(control),      view(weights),
                       view(values),      view(edges),        view(jump_weights),
                       view(fixed_cells), view(fixed_values), view(fixed_weights),
                       view(positions)};
  nb::gil_scoped_release released;
  check(sub);
  new (self) Prepared(sub, Deadline(seconds));
}

auto relax(const Prepared& self, Capacity capacity, double seconds) {
  require(capacity >= 0, "the capacity is negative");
  Relaxation relaxation = without_gil(
      [&] { return self.lagrangian.solve(capacity, Pace::thorough, Deadline(seconds)); });
  std::vector<std::int64_t> fractional;
  for (int i = 0; i < self.levels.problem.size(); ++i) {
    if (relaxation.under.flips[i] == relaxation.over.flips[i]) continue;
    fractional.push_back(self.levels.problem.nodes[i].cell);
  }
  self.levels.put_in_order(relaxation.under);
  return std::tuple(to_numpy(self.levels.step(relaxation.under.flips)), relaxation.bound,
                    relaxation.multiplier, to_numpy(std::move(fractional)));
}

Choice fast_step(Prepared& self, const Relaxation& relaxation, Capacity capacity, double effort,
                 const Deadline& deadline) {
  if (!self.levels.problem.on_lattice)
    return solve_fast(self.levels, nullptr, relaxation, capacity, effort, deadline);
  const std::lock_guard lock(self.rectangles_in_use);
  if (!self.rectangles) self.rectangles.emplace(self.levels);
  return solve_fast(self.levels, &*self.rectangles, relaxation, capacity, effort, deadline);
}

// The fast solver, unless `effort` is 0, and then a proof if the gap is at most `widest_gap`.
auto search(Prepared& self, Capacity capacity, double seconds, double effort, double work,
            double widest_gap, double gap, double memory, int threads, std::array<bool, 4> rules) {
  require(capacity >= 0 && effort >= 0 && gap >= 0 && threads > 0, "an argument is out of range");
  auto [step, bound] = without_gil([&] {
    const Deadline deadline(seconds);
    const Relaxation relaxation = self.lagrangian.solve(capacity, Pace::hurried, deadline);
    Proof proof{effort > 0 ? fast_step(self, relaxation, capacity, effort, deadline)
                           : self.levels.problem.nothing(),
                relaxation.bound};
    if (work > 0 && proof.best.cost - proof.bound <= widest_gap) {
      // Doubles count exactly up to here, which no search lives to see.
      Resources resources{deadline,
                          std::min(work, 1e15),
                          memory,
                          threads,
                          {rules[0], rules[1], rules[2], rules[3]}};
      proof = prove(self.levels, relaxation, capacity, std::move(proof.best), gap, resources);
    }
    return std::pair(self.levels.step(proof.best.flips), proof.bound);
  });
  return std::tuple(to_numpy(std::move(step)), bound);
}

auto reach(const Prepared& self) {
  return std::tuple(to_numpy(self.levels.reach(true)), to_numpy(self.levels.reach(false)));
}

// glibc hands freed memory back to the system, and each solve would fault it in again, until it has
// once seen a block of this size come and go.
void keep_freed_memory() {
  void* volatile block = std::malloc(std::size_t{16} << 20);
  std::free(block);
}

}  // namespace

NB_MODULE(_flip, module) {
  keep_freed_memory();
  using namespace nb::literals;
  nb::class_<Prepared>(module, "Prepared")
      .def("__init__", &prepare)
      .def_prop_ro("complete", [](const Prepared& self) { return self.levels.complete; })
      .def("relax", &relax)
      .def("search", &search, "capacity"_a, "seconds"_a, nb::kw_only(), "effort"_a = 1.0,
           "work"_a = 0.0, "widest_gap"_a = kInfinity, "gap"_a = 0.0, "memory"_a = 4e9,
           "threads"_a = 1, "rules"_a = std::array{true, true, true, true})
      .def("reach", &reach);
  bind_tiles(module);
}

}  // namespace slip::flip
