#include "triangles/rows.hpp"

#include <cmath>
#include <cstring>

#include "vectorised.hpp"

// Left alone, GCC would unroll a loop over the lanes before it tries to vectorise it.
#define SLIP_EACH_LANE(lane) \
  _Pragma("GCC unroll 1") for (std::size_t lane = 0; lane < kLanes; ++lane)

namespace slip {
namespace {

inline float sum(const float (&parts)[kLanes]) {
  float quarters[4];
  for (std::size_t i = 0; i < 4; ++i)
    quarters[i] = (parts[i] + parts[i + 8]) + (parts[i + 4] + parts[i + 12]);
  return (quarters[0] + quarters[2]) + (quarters[1] + quarters[3]);
}

// The f that maximises f·difference − |f|·slack − (f − flow)² / (2·penalty).
inline float moved(float flow, float difference, float slack, float penalty) {
  const float free = flow + penalty * difference, threshold = penalty * slack;
  const float capped = free < threshold ? free : threshold;
  return free - (capped > -threshold ? capped : -threshold);
}

inline void add_multiple(float* __restrict to, float factor, const float* __restrict from,
                         std::size_t width) {
  for (std::size_t at = 0; at < width; at += kLanes)
    SLIP_EACH_LANE(lane) to[at + lane] += factor * from[at + lane];
}

}  // namespace

SLIP_WIDE void measure_edges(std::span<const Edge> edges, Matrix<const float> vectors,
                             float* slack) {
  for (const auto [j, k, sign] : edges) {
    float squares[kLanes] = {};
    for (std::size_t at = 0; at < vectors.width; at += kLanes) {
      SLIP_EACH_LANE(lane) {
        const float difference = vectors[j][at + lane] - float(sign) * vectors[k][at + lane];
        squares[lane] += difference * difference;
      }
    }
    *slack++ = sum(squares) / 2;
  }
}

SLIP_WIDE void add_edge_gradient(std::span<const Edge> edges, const float* weights,
                                 Matrix<const float> vectors, Matrix<float> gradient) {
  for (const auto [j, k, sign] : edges) {
    const float weight = *weights++;
    for (std::size_t at = 0; at < vectors.width; at += kLanes) {
      float pull[kLanes];
      SLIP_EACH_LANE(lane)
      pull[lane] = weight * (vectors[j][at + lane] - float(sign) * vectors[k][at + lane]);
      add_multiple(gradient[j] + at, 1, pull, kLanes);
      add_multiple(gradient[k] + at, float(-sign), pull, kLanes);
    }
  }
}

SLIP_WIDE double penalise(std::span<const Edge> edges, const float* slack, Sources sources,
                          Matrix<float> outflow, float* load) {
  const float penalty = sources.penalty;
  double total = 0;
  for (std::size_t e = 0; e < edges.size(); ++e) {
    const auto [j, k, sign] = edges[e];
    const float *at_j = sources.products[j], *at_k = sources.products[k], *old = sources.flows[e];
    float sizes[kLanes] = {}, terms[kLanes] = {};
    for (std::size_t at = 0; at < outflow.width; at += kLanes) {
      float flow[kLanes];
      SLIP_EACH_LANE(lane) {
        const std::size_t i = at + lane;
        flow[lane] = moved(old[i], at_j[i] - float(sign) * at_k[i], slack[e], penalty);
        sizes[lane] += std::fabs(flow[lane]);
        terms[lane] += (flow[lane] - old[i]) * (flow[lane] + old[i]);
      }
      add_multiple(outflow[j] + at, 1, flow, kLanes);
      add_multiple(outflow[k] + at, float(-sign), flow, kLanes);
    }
    load[e] += sum(sizes);
    total += sum(terms);
  }
  return total / penalty / 2;
}

SLIP_WIDE void move_flows(std::span<const Edge> edges, const float* slack, Sources sources,
                          float* stiffness) {
  const float penalty = sources.penalty;
  for (std::size_t e = 0; e < edges.size(); ++e) {
    const auto [j, k, sign] = edges[e];
    const float *at_j = sources.products[j], *at_k = sources.products[k];
    float* flows = sources.flows[e];
    float curvatures[kLanes] = {};
    for (std::size_t at = 0; at < sources.flows.width; at += kLanes) {
      SLIP_EACH_LANE(lane) {
        const std::size_t i = at + lane;
        const float curvature = penalty * (1 - (at_j[i] * at_j[i] + at_k[i] * at_k[i]) / 2);
        flows[i] = moved(flows[i], at_j[i] - float(sign) * at_k[i], slack[e], penalty);
        curvatures[lane] += float(flows[i] != 0) * curvature;
      }
    }
    stiffness[e] += sum(curvatures);
  }
}

SLIP_WIDE void solve(const Factors& factors, Matrix<float> sides) {
  const auto& [starts, rows, entries, diagonal] = factors;
  for (std::size_t column = 0; column < diagonal.size(); ++column) {
    for (auto at = starts[column]; at < starts[column + 1]; ++at)
      add_multiple(sides[rows[at]], -entries[at], sides[column], sides.width);
  }
  for (std::size_t column = diagonal.size(); column-- > 0;) {
    for (std::size_t i = 0; i < sides.width; ++i) sides[column][i] /= diagonal[column];
    for (auto at = starts[column]; at < starts[column + 1]; ++at)
      add_multiple(sides[column], -entries[at], sides[rows[at]], sides.width);
  }
}

}  // namespace slip
