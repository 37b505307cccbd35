// Conversions between NumPy arrays and the spans and vectors that the kernels use.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <span>
#include <stdexcept>
#include <utility>
#include <vector>

namespace slip {

namespace nb = nanobind;

template <class T>
using Input = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;

using Integers = Input<std::int64_t>;
using Floats = Input<double>;

template <class T>
using Output = nb::ndarray<nb::numpy, T, nb::ndim<1>>;

template <class T>
std::span<const T> view(const Input<T>& array) {
  return {array.data(), array.size()};
}

template <class To, class From>
std::vector<To> copy(const Input<From>& array) {
  return {array.data(), array.data() + array.size()};
}

// Without a branch, so that it is vectorised.
inline bool within(std::span<const std::int64_t> numbers, std::int64_t low, std::int64_t high) {
  std::uint64_t signs = 0;
  for (std::uint64_t number : numbers) signs |= (number - low) | (high - number);
  return signs >> 63 == 0;
}

// Hands the vector's memory over to NumPy. Needs the GIL.
template <class T>
Output<T> to_numpy(std::vector<T> values) {
  auto* owned = new std::vector<T>(std::move(values));
  nb::capsule owner(owned, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return Output<T>(owned->data(), {owned->size()}, owner);
}

template <class Work>
auto without_gil(Work work) {
  nb::gil_scoped_release released;
  return work();
}

// Raises ValueError in Python.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace slip
