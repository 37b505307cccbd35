#include "arrays.hpp"
#include "cuts/path_counts.hpp"

namespace slip {
namespace {

Output<double> bound_path_counts(std::int64_t size, const Integers& edges) {
  require(size >= 1, "size must be at least 1");
  require(edges.ndim() == 2 && edges.shape(1) == 2, "edges must be pairs of cells");
  const auto ends = view(edges);
  require(within(ends, 0, size - 1), "edges must join cells of the graph");
  return to_numpy(without_gil([&] { return path_counts(size, ends); }));
}

}  // namespace
}  // namespace slip

NB_MODULE(_cuts, module) {
  module.def("path_counts", &slip::bound_path_counts, nanobind::arg("size"),
             nanobind::arg("edges"));
}
