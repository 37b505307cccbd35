#include <algorithm>

#include "arrays.hpp"
#include "path_counts.hpp"

namespace slip {
namespace {

Output<double> bound_path_counts(std::int64_t size, const Input<std::int64_t>& edges) {
  require(size >= 1, "size must be at least 1");
  require(edges.ndim() == 2 && edges.shape(1) == 2, "edges must be pairs of cells");
  const auto ends = view(edges);
  require(std::ranges::all_of(ends, [size](auto cell) { return 0 <= cell && cell < size; }),
          "edges must join cells of the graph");
  std::vector<double> counts;
  {
    nb::gil_scoped_release released;
    counts = path_counts(static_cast<std::size_t>(size), ends);
  }
  return to_numpy(std::move(counts));
}

}  // namespace
}  // namespace slip

NB_MODULE(_cuts, module) {
  module.def("path_counts", &slip::bound_path_counts, nanobind::arg("size"), nanobind::arg("edges"));
}
