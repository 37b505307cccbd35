#include "flip/exact/staircase.hpp"

#include <algorithm>
#include <utility>

namespace slip::flip {
namespace {

// The rows below a jump that are taken column by column. A further jump extends the band, but only
// up to the tallest, since the frontier grows with it.
constexpr int kBandHeight = 8;
constexpr int kTallestBand = 24;
constexpr int kShortestJump = 4;  // shorter ones have too few combs to matter

// The piece on a raster, turned so that the pass runs down its rows.
class Raster {
 public:
  Raster(const Levels& levels, const Problem& problem, const std::vector<int>& piece,
         int orientation) {
    const Box box = levels.box_around(problem, piece);
    const bool transposed = orientation & 1, backwards = orientation & 2;
    width = transposed ? box.height : box.width, height = transposed ? box.width : box.height;
    nodes_.assign(std::size_t(width) * height, -1);
    for (int node : piece) {
      const Position at = levels.position(problem.nodes[node]);
      int x = at.x - box.corner.x, y = at.y - box.corner.y;
      if (transposed) std::swap(x, y);
      nodes_[std::size_t(backwards ? height - 1 - y : y) * width + x] = node;
    }
  }

  int at(int x, int y) const {
    return x < 0 || y < 0 || x >= width || y >= height ? -1 : nodes_[std::size_t(y) * width + x];
  }

  int width, height;

 private:
  std::vector<int> nodes_;
};

// The end of the band that begins at row `first`.
int band_end(const Raster& raster, const Problem& problem, int first) {
  int end = first + 1;
  for (int y = first; y < end; ++y) {
    int open_tops = 0;
    for (int x = 0; x < raster.width; ++x) {
      const int node = raster.at(x, y), above = raster.at(x, y - 1);
      if (node < 0) continue;
      const Node& here = problem.nodes[node];
      open_tops += above < 0 ? y == 0 || here.at_jump : problem.nodes[above].lowers != here.lowers;
    }
    if (open_tops >= kShortestJump)
      end = std::min({y + kBandHeight, first + kTallestBand, raster.height});
  }
  return end;
}

}  // namespace

Staircase::Staircase(const Levels& levels, const Problem& problem, const Flow& flow,
                     const std::vector<int>& piece, int orientation) {
  const Raster raster(levels, problem, piece, orientation);
  const auto lowers = [&](int node) { return problem.nodes[node].lowers; };
  const bool mixed = std::ranges::any_of(piece, lowers) && !std::ranges::all_of(piece, lowers);
  const auto inverted = [&](int node) { return mixed && lowers(node); };
  const auto mismatch = [&](int earlier, int later) {
    Mismatch cost{};
    if (earlier < 0 || later < 0) return cost;
    for (const auto [other, e] : problem.links(earlier)) {
      if (other != later) continue;
      const Edge& edge = problem.edges[e];
      for (bool bit : {false, true}) {
        const bool first = bit != inverted(earlier), second = bit == inverted(later);
        cost[bit] += edge.tail == earlier ? reduced_cost(edge, flow[e], first, second)
                                          : reduced_cost(edge, flow[e], second, first);
      }
    }
    return cost;
  };

  steps.reserve(std::size_t(raster.width) * raster.height);
  for (int first = 0, end; first < raster.height; first = end) {
    end = band_end(raster, problem, first);
    length = std::max(length, raster.width + end - first);
    for (int x = 0; x < raster.width; ++x) {
      for (int y = first; y < end; ++y) {
        const int node = raster.at(x, y), below = raster.at(x, y + 1), beside = raster.at(x + 1, y);
        steps.push_back({node, x + end - 1 - y, x == 0 && y == first ? end - first : 0,
                         node >= 0 && inverted(node), mismatch(raster.at(x - 1, y), node),
                         mismatch(raster.at(x, y - 1), node), mismatch(node, below),
                         mismatch(node, beside), below >= 0, beside >= 0});
      }
    }
  }
}

}  // namespace slip::flip
