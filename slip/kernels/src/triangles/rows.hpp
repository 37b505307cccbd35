// The hot loops of the semidefinite relaxation; docs/methods/certificate.md has the notation.
// All matrices are in C order, in single precision, and as wide as a whole number of `kLanes`.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace slip {

inline constexpr std::size_t kLanes = 16;

template <class T>
struct Matrix {
  T* data;
  std::size_t width;

  T* operator[](std::size_t row) const { return data + row * width; }
};

// The edge (j, k) has a jump where s_j differs from sign · s_k.
struct Edge {
  std::int32_t j, k, sign;
};

// slack[e] = ½|v_j − sign · v_k|², which is 1 − sign · X_jk for unit vectors.
void measure_edges(std::span<const Edge> edges, Matrix<const float> vectors, float* slack);

// Adds the gradient of Σ weights[e] · slack[e].
void add_edge_gradient(std::span<const Edge> edges, const float* weights,
                       Matrix<const float> vectors, Matrix<float> gradient);

// Some sources, with a column for each: X_ji for each sign j, and the flow on each edge.
struct Sources {
  Matrix<const float> products;
  Matrix<float> flows;
  float penalty;
};

// The augmented Lagrangian's term for the rows |X_ij − sign · X_ik| ≤ slack[e]. It comes from new
// flows, whose net outflow of each variable is added to `outflow`, and whose sizes to `load`.
double penalise(std::span<const Edge> edges, const float* slack, Sources sources,
                Matrix<float> outflow, float* load);

// Stores those new flows, and adds to `stiffness` how sharply the term curves at each edge.
void move_flows(std::span<const Edge> edges, const float* slack, Sources sources, float* stiffness);

// The columns of a unit lower triangular L without its diagonal, and the diagonal D.
struct Factors {
  std::span<const std::int32_t> starts, rows;
  std::span<const float> entries, diagonal;
};

// Overwrites each column b of `sides` with the solution of L·D·Lᵀ·x = b.
void solve(const Factors& factors, Matrix<float> sides);

}  // namespace slip
