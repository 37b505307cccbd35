#include <nanobind/stl/array.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "arrays.hpp"
#include "labels/exchange.hpp"
#include "labels/forward_pass.hpp"
#include "labels/level_cut.hpp"
#include "labels/messages.hpp"

namespace slip::labels {
namespace {

using GivenLimits = std::array<int64_t, 3>;

std::vector<int> checked(const Integers& array, size_t size, int low, int high) {
  require(array.size() == size && within(view(array), low, high), "an array is out of range");
  return copy<int>(array);
}

Places places_of(const Labelling& labelling, const Integers& places) {
  return checked(places, labelling.cells, 0, labelling.count - 1);
}

auto as_array(const Places& places) {
  return to_numpy(std::vector<int64_t>(places.begin(), places.end()));
}

// Runs without the GIL, and returns the places and the bound.
template <class Work>
auto timed(double seconds, Work work) {
  const Relaxed relaxed = without_gil([&] {
    Timer timer(seconds);
    return work(timer);
  });
  return std::tuple(as_array(relaxed.places), relaxed.bound);
}

void build_labelling(Labelling* self, Floats costs, Integers uses, Integers volumes, Integers ends,
                     Floats weights, Floats jumps) {
  require(costs.ndim() == 2 && costs.size() > 0 && costs.size() < 1 << 30, "bad shape of costs");
  const size_t cells = costs.shape(0), count = costs.shape(1);
  require(uses.size() == costs.size() && volumes.size() == costs.size() &&
              ends.size() == 2 * weights.size() && jumps.size() == count * count,
          "the arrays' sizes do not agree");
  require(within(view(ends), 0, cells - 1), "a cell index is out of range");
  std::vector<Totals> entries(costs.size());
  for (size_t i = 0; i < entries.size(); ++i) {
    entries[i] = {costs.data()[i], uses.data()[i], volumes.data()[i]};
  }
  std::vector<Edge> edges(weights.size());
  for (size_t e = 0; e < edges.size(); ++e) {
    const auto [tail, head] = std::minmax(ends.data()[2 * e], ends.data()[2 * e + 1]);
    edges[e] = {int(tail), int(head), weights.data()[e]};
  }
  new (self) Labelling(count, std::move(entries), std::move(edges), copy<double>(jumps));
}

auto totals(const Labelling& self, Integers places) {
  const Totals sum = self.totals(places_of(self, places));
  return std::tuple(sum.cost, sum.used, sum.volume);
}

auto run_exchange(const Labelling& self, Integers start, GivenLimits limits, double per_use,
                  double per_volume, int passes, double seconds) {
  return as_array(without_gil([&] {
    Timer timer(seconds);
    return exchange(self, places_of(self, start), {limits[0], limits[1], limits[2]},
                    {1, per_use, per_volume}, passes, timer);
  }));
}

void build_chain(Chain* self, const Labelling& labelling, Integers min_dwell, Integers max_dwell,
                 bool holds_first, bool holds_last, int max_switches, double memory_limit) {
  require(std::ranges::all_of(labelling.edges, [](auto& e) { return e.head == e.tail + 1; }),
          "the cells must form a chain");
  require(max_switches < labelling.cells, "max_switches is out of range");
  Switching rules{checked(min_dwell, labelling.count, 1, labelling.cells + 1),
                  checked(max_dwell, labelling.count, 1, labelling.cells + 1), holds_first,
                  holds_last, max_switches};
  new (self) Chain(labelling, std::move(rules), memory_limit);
}

auto relax_chain(const Chain& self, double per_cost, double per_use, double per_volume,
                 double seconds) {
  return timed(seconds, [&](Timer& timer) {
    return CostToGo(self, {per_cost, per_use, per_volume}, timer).cheapest();
  });
}

void build_pass(ForwardPass* self, const Chain& chain, GivenLimits limits,
                std::vector<std::array<double, 3>> given, double seconds) {
  require(!given.empty() && given[0][0] == 1, "the first guide must bound the cost");
  std::vector<Multipliers> guides;
  for (const auto& [cost, used, volume] : given) guides.push_back({cost, used, volume});
  nb::gil_scoped_release released;
  Timer timer(seconds);
  new (self) ForwardPass(chain, {limits[0], limits[1], limits[2]}, std::move(guides), timer);
}

auto run_pass(const ForwardPass& self, size_t width, double cutoff, double seconds) {
  return timed(seconds, [&](Timer& timer) { return self.run(width, cutoff, timer); });
}

void build_cut(LevelCut* self, const Labelling& labelling, Integers order) {
  new (self) LevelCut(labelling, checked(order, labelling.count, 0, labelling.count - 1));
}

auto relax_cut(LevelCut& self, double per_use, double per_volume, double seconds) {
  return timed(seconds, [&](Timer& timer) { return self.solve({1, per_use, per_volume}, timer); });
}

auto relax_messages(Messages& self, int rounds, double per_use, double per_volume, double seconds) {
  const Multipliers multipliers{1, per_use, per_volume};
  return timed(seconds, [&](Timer& timer) { return self.solve(multipliers, rounds, timer); });
}

void translate(const std::exception_ptr& thrown, void*) {
  try {
    std::rethrow_exception(thrown);
  } catch (const OutOfTime&) {
    PyErr_SetNone(PyExc_TimeoutError);
  }
}

}  // namespace

NB_MODULE(_labels, module) {
  using KeepsArgument = nb::keep_alive<1, 2>;
  nb::module_::import_("slip.kernels._chain");  // which translates TooLarge
  nb::register_exception_translator(translate);
  nb::class_<Labelling>(module, "Labelling")
      .def("__init__", &build_labelling)
      .def("totals", &totals)
      .def("exchange", &run_exchange);
  nb::class_<Chain>(module, "Chain")
      .def("__init__", &build_chain, KeepsArgument())
      .def("relax", &relax_chain)
      .def_prop_ro("states", &Chain::states);
  nb::class_<ForwardPass>(module, "ForwardPass")
      .def("__init__", &build_pass, KeepsArgument())
      .def("run", &run_pass);
  nb::class_<LevelCut>(module, "LevelCut")
      .def("__init__", &build_cut, KeepsArgument())
      .def("relax", &relax_cut);
  nb::class_<Messages>(module, "Messages")
      .def(nb::init<const Labelling&>(), KeepsArgument())
      .def("relax", &relax_messages);
}

}  // namespace slip::labels
