#include "flip/polish.hpp"

#include <algorithm>

#include "flip/beam.hpp"
#include "flip/order.hpp"
#include "flip/smoothing.hpp"

namespace slip::flip {
namespace {

constexpr int kSweeps = 2;

std::vector<int> nodes_of(const Band& band, const Levels& levels, const Flips& flips) {
  const Problem& problem = levels.problem;
  std::vector<int> nodes;
  std::vector<std::int8_t> layers(problem.size());  // from each node on, itself included
  const auto include = [&](int node, int depth) {
    if (depth <= layers[node]) return;
    if (layers[node] == 0) nodes.push_back(node);
    layers[node] = static_cast<std::int8_t>(depth);
  };
  for (int node : levels.at_jumps) {
    if (levels.rates[node] < band.jump_rate) include(node, band.jump_depth);
  }
  for (int node : marked_nodes(flips)) {
    if (problem.links(node).size() < 4) include(node, band.depth);
    for (const auto [other, e] : problem.links(node)) {
      if (flips[other]) continue;
      include(node, band.depth);
      if (!problem.edges[e].across) include(other, band.depth);
    }
  }
  for (int depth = std::max(band.depth, band.jump_depth); depth > 1; --depth) {
    for (std::size_t k = 0, count = nodes.size(); k < count; ++k) {
      if (layers[nodes[k]] != depth) continue;
      for (const auto [other, e] : problem.links(nodes[k])) {
        if (!problem.edges[e].across) include(other, depth - 1);
      }
    }
  }
  std::erase_if(nodes, [&](int node) { return !levels.may_toggle(flips, node); });
  std::ranges::sort(nodes);
  return nodes;
}

}  // namespace

void polish(const Levels& levels, const Flow& flow, Capacity capacity, const Band& band,
            unsigned variant, Choice& choice, const Deadline& deadline) {
  const Part part(levels.problem, nodes_of(band, levels, choice.flips), choice.flips);
  const Choice incumbent = part.problem.evaluate(part.read(choice.flips));
  Flow band_flow = flow_on(part, flow);
  smooth(part.problem, band_flow, kSweeps, deadline);
  const BeamResult found =
      beam_search(part.problem, band_flow, narrow_order(part.problem, variant),
                  capacity - choice.used + incumbent.used, incumbent, band.beam_width, deadline);
  if (!found.better) return;
  Choice changed = choice;
  part.write(levels.problem, *found.better, changed);
  levels.put_in_order(changed);
  if (changed.cost < choice.cost) choice = std::move(changed);
}

}  // namespace slip::flip
