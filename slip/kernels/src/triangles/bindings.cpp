#include <algorithm>
#include <vector>

#include "arrays.hpp"
#include "triangles/rows.hpp"

namespace slip {
namespace {

template <class T, int Dimensions>
using Array = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

template <class T>
Matrix<T> matrix(const Array<T, 2>& array, std::size_t rows, std::size_t width) {
  require(array.shape(0) == rows && array.shape(1) == width, "a matrix has the wrong shape");
  require(width % kLanes == 0, "a matrix must have a multiple of LANES columns");
  return {array.data(), width};
}

template <class T>
T* entries(const Array<T, 1>& array, std::size_t size) {
  require(array.size() == size, "a vector has the wrong length");
  return array.data();
}

// Checked once, since the loops run thousands of times.
class Edges {
 public:
  Edges(std::size_t size, const Array<const std::int64_t, 2>& table) : size_(size) {
    require(table.shape(1) == 3, "each edge must be (j, k, sign)");
    const auto is_variable = [size](std::int64_t j) { return std::size_t(j) < size; };
    for (const auto* row = table.data(); row < table.data() + table.size(); row += 3) {
      require(is_variable(row[0]) && is_variable(row[1]), "edges must join variables");
      require(row[2] == 1 || row[2] == -1, "the sign of an edge must be 1 or -1");
      edges_.push_back({std::int32_t(row[0]), std::int32_t(row[1]), std::int32_t(row[2])});
    }
  }

  void measure(const Array<const float, 2>& vectors, const Array<float, 1>& slack) const {
    measure_edges(edges_, by_variable(vectors, vectors.shape(1)), by_edge(slack));
  }

  void add_gradient(const Array<const float, 1>& weights, const Array<const float, 2>& vectors,
                    const Array<float, 2>& gradient) const {
    const auto rank = vectors.shape(1);
    add_edge_gradient(edges_, by_edge(weights), by_variable(vectors, rank),
                      by_variable(gradient, rank));
  }

  double penalise(const Array<const float, 1>& slack, const Array<const float, 2>& products,
                  const Array<float, 2>& flows, float penalty, const Array<float, 2>& outflow,
                  const Array<float, 1>& load) const {
    return slip::penalise(edges_, by_edge(slack), sources(products, flows, penalty),
                          by_variable(outflow, flows.shape(1)), by_edge(load));
  }

  void move(const Array<const float, 1>& slack, const Array<const float, 2>& products,
            const Array<float, 2>& flows, float penalty, const Array<float, 1>& stiffness) const {
    move_flows(edges_, by_edge(slack), sources(products, flows, penalty), by_edge(stiffness));
  }

 private:
  template <class T>
  Matrix<T> by_variable(const Array<T, 2>& array, std::size_t width) const {
    return matrix(array, size_, width);
  }

  template <class T>
  T* by_edge(const Array<T, 1>& array) const {
    return entries(array, edges_.size());
  }

  Sources sources(const Array<const float, 2>& products, const Array<float, 2>& flows,
                  float penalty) const {
    const auto count = flows.shape(1);
    return {by_variable(products, count), matrix(flows, edges_.size(), count), penalty};
  }

  std::size_t size_;
  std::vector<Edge> edges_;
};

class Cholesky {
 public:
  Cholesky(const Input<std::int32_t>& starts, const Input<std::int32_t>& rows,
           const Input<float>& below, const Input<float>& diagonal)
      : starts_(copy<std::int32_t>(starts)),
        rows_(copy<std::int32_t>(rows)),
        below_(copy<float>(below)),
        diagonal_(copy<float>(diagonal)) {
    require(starts_.size() == diagonal_.size() + 1 && std::ranges::is_sorted(starts_) &&
                starts_.front() == 0 && std::size_t(starts_.back()) == rows_.size() &&
                rows_.size() == below_.size(),
            "starts must divide the entries into columns");
    for (std::size_t column = 0; column < diagonal_.size(); ++column) {
      for (auto at = starts_[column]; at < starts_[column + 1]; ++at) {
        const std::size_t row = rows_[at];
        require(column < row && row < diagonal_.size(), "entries must lie below the diagonal");
      }
    }
  }

  void solve_in_place(const Array<float, 2>& sides) const {
    solve({starts_, rows_, below_, diagonal_}, matrix(sides, diagonal_.size(), sides.shape(1)));
  }

 private:
  std::vector<std::int32_t> starts_, rows_;
  std::vector<float> below_, diagonal_;
};

}  // namespace
}  // namespace slip

NB_MODULE(_triangles, module) {
  using namespace slip;
  using namespace nb::literals;
  using Released = nb::call_guard<nb::gil_scoped_release>;
  module.attr("LANES") = kLanes;
  // A converted copy would swallow what is written to it.
  const auto out = [](const char* name) { return nb::arg(name).noconvert(); };
  nb::class_<Edges>(module, "Edges")
      .def(nb::init<std::size_t, const Array<const std::int64_t, 2>&>(), "size"_a, "edges"_a)
      .def("measure", &Edges::measure, "vectors"_a, out("slack"), Released())
      .def("add_gradient", &Edges::add_gradient, "weights"_a, "vectors"_a, out("gradient"),
           Released())
      .def("penalise", &Edges::penalise, "slack"_a, "products"_a, out("flows"), "penalty"_a,
           out("outflow"), out("load"), Released())
      .def("move", &Edges::move, "slack"_a, "products"_a, out("flows"), "penalty"_a,
           out("stiffness"), Released());
  nb::class_<Cholesky>(module, "Cholesky")
      .def(nb::init<const Input<std::int32_t>&, const Input<std::int32_t>&, const Input<float>&,
                    const Input<float>&>(),
           "starts"_a, "rows"_a, "below"_a, "diagonal"_a)
      .def("solve", &Cholesky::solve_in_place, out("sides"), Released());
}
