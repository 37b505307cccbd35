#include "flip/tiles/tiles.hpp"

#include <algorithm>
#include <numeric>
#include <optional>

#include "flip/fast/fast.hpp"

namespace slip::flip {
namespace {

// A cost beyond this many jumps forbids a move all the same, and sums of such stay finite.
constexpr double kMostJumps = 1e30;

}  // namespace

// A task as a subproblem with the values 0 (stay) and 1 (move), in units of the batch's scale.
struct Tiles::Cutout {
  std::vector<std::int64_t> cells, weights, edges, fixed_cells, fixed_values, positions;
  std::vector<double> cost, surcharges, jump_weights, fixed_weights;
  bool can_gain = false;
};

Tiles::Tiles(const Subproblem& grid, std::span<const double> jump_costs, Moves moves)
    : weights_(grid.weights.begin(), grid.weights.end()),
      values_(grid.values.begin(), grid.values.end()),
      positions_(grid.positions.begin(), grid.positions.end()),
      jump_costs_(jump_costs.begin(), jump_costs.end()),
      moves_(std::move(moves)),
      first_neighbour_(size() + 1),
      neighbours_(grid.edges.size() + grid.fixed_cells.size()) {
  for (std::int64_t cell : grid.edges) ++first_neighbour_[cell + 1];
  for (std::int64_t cell : grid.fixed_cells) ++first_neighbour_[cell + 1];
  std::partial_sum(first_neighbour_.begin(), first_neighbour_.end(), first_neighbour_.begin());
  std::vector<std::size_t> next = first_neighbour_;
  for (std::size_t k = 0; k < grid.edges.size(); ++k) {
    const auto other = static_cast<int>(grid.edges[k ^ 1]);
    neighbours_[next[grid.edges[k]]++] = {other, 0, grid.jump_weights[k / 2]};
  }
  for (std::size_t k = 0; k < grid.fixed_cells.size(); ++k) {
    const std::int64_t value = grid.fixed_values[k];
    const auto place = std::ranges::lower_bound(values_, value) - values_.begin();
    const auto level = static_cast<int>(jump_costs_.empty() ? value : place);
    neighbours_[next[grid.fixed_cells[k]]++] = {-1, level, grid.fixed_weights[k]};
  }
}

Tiles::Cutout Tiles::cut_out(const Batch& batch, std::size_t task, std::span<const int> cells,
                             std::span<const int> place_in_tile) const {
  const std::size_t row = task % move_count() * value_count();
  const std::int64_t* targets = &moves_.targets[row];
  const auto in_jumps = [&](double cost) {
    return std::clamp(cost / batch.scale, -kMostJumps, kMostJumps);
  };
  const double alpha = batch.alpha / batch.scale;
  Cutout cutout;
  std::vector<int> node_of(cells.size());
  for (std::size_t k = 0; k < cells.size(); ++k) {
    node_of[k] = static_cast<int>(cutout.cells.size());
    const std::int64_t place = batch.places[cells[k]];
    if (targets[place] != place) cutout.cells.push_back(cells[k]);
  }
  const std::size_t nodes = cutout.cells.size();
  cutout.cost.reserve(nodes), cutout.surcharges.reserve(nodes), cutout.weights.reserve(nodes);
  cutout.edges.reserve(4 * nodes), cutout.jump_weights.reserve(2 * nodes);
  cutout.positions.reserve(positions_.empty() ? 0 : 2 * nodes);

  for (int node = 0; node < std::ssize(cutout.cells); ++node) {
    const std::int64_t cell = cutout.cells[node], place = batch.places[cell];
    const std::int64_t target = targets[place], from = level(place), to = level(target);
    const std::size_t own = cell * value_count();
    double cost = in_jumps(batch.costs.size() == size()
                               ? batch.costs[cell] * (values_[target] - values_[place])
                               : batch.costs[own + target] - batch.costs[own + place]);
    double saved = 0;
    bool is_inland = true;
    for (std::size_t k = first_neighbour_[cell]; k < first_neighbour_[cell + 1]; ++k) {
      const auto [other, outside, length] = neighbours_[k];
      const bool is_earlier = other < 0 ? cell == 0 : other < cell;
      const auto jump_cost = [&, weight = alpha * length](std::int64_t mine, std::int64_t theirs) {
        return weight * (is_earlier ? jump(theirs, mine) : jump(mine, theirs));
      };
      const std::int64_t its_place = other < 0 ? place : batch.places[other];
      const std::int64_t its_from = other < 0 ? outside : level(its_place);
      is_inland &= its_place == place;
      double change = jump_cost(to, its_from) - jump_cost(from, its_from);
      if (other >= 0 && targets[its_place] != its_place &&
          batch.tile_of[other] == batch.tile_of[cell]) {
        // The edge is paid if just one of the two moves. A negative weight is left out.
        const std::int64_t its_to = level(targets[its_place]);
        const double apart = (change + jump_cost(from, its_to) - jump_cost(to, its_to)) / 2;
        change -= apart;
        if (other > cell && apart > kTolerance) {
          cutout.edges.push_back(node), cutout.edges.push_back(node_of[place_in_tile[other]]);
          cutout.jump_weights.push_back(apart);
        }
      }
      change < 0 ? saved -= change : cost += change;
    }
    const double bend = batch.curvature[cell] * moves_.squares[row + place];
    const double surcharge =
        batch.dampings[task] * in_jumps(is_inland ? batch.inland * bend : bend);
    cost += surcharge;
    cutout.can_gain |= cost < saved;
    // As a fixed neighbour, this tells the search where the jumps of the control are.
    if (saved > 0) cutout.fixed_cells.push_back(node), cutout.fixed_weights.push_back(saved);
    cutout.cost.push_back(cost), cutout.surcharges.push_back(surcharge);
    cutout.weights.push_back(moves_.lengths[row + place] * weights_[cell]);
    if (positions_.empty()) continue;
    for (int axis : {0, 1}) cutout.positions.push_back(positions_[2 * cell + axis]);
  }
  cutout.fixed_values.assign(cutout.fixed_cells.size(), 1);
  return cutout;
}

std::vector<Piece> Tiles::solve_task(const Cutout& cutout, Capacity radius, double effort,
                                     const Deadline& deadline) {
  const std::vector<std::int64_t> staying(cutout.cells.size()), stay_or_move{0, 1};
  const Levels levels(
      {cutout.cost, staying, cutout.weights, stay_or_move, cutout.edges, cutout.jump_weights,
       cutout.fixed_cells, cutout.fixed_values, cutout.fixed_weights, cutout.positions},
      deadline);
  const Problem& problem = levels.problem;
  if (!levels.complete || problem.size() == 0) return {};

  Choice best = problem.evaluate(problem.everything());
  if (best.used > radius) {
    const Relaxation relaxation = Lagrangian(levels).solve(radius, Pace::hurried, deadline);
    std::optional<RectangleSearch> rectangles;
    if (problem.on_lattice) rectangles.emplace(levels);
    best = solve_fast(levels, rectangles ? &*rectangles : nullptr, relaxation, radius, effort,
                      deadline);
  }

  std::vector<Piece> pieces;
  for (const std::vector<int>& nodes : problem.pieces(best.flips)) {
    Piece piece{};
    double surcharge = 0;
    for (int node : nodes) {
      piece.cells.push_back(cutout.cells[problem.nodes[node].cell]);
      piece.objective += problem.nodes[node].cost;
      surcharge += cutout.surcharges[problem.nodes[node].cell];
      for (const auto [other, edge] : problem.links(node)) {
        if (!best.flips[other]) piece.objective += problem.edges[edge].weight;
      }
    }
    if (piece.objective > -kTolerance) continue;
    piece.objective -= surcharge;
    pieces.push_back(std::move(piece));
  }
  return pieces;
}

std::vector<std::vector<Piece>> Tiles::solve(const Batch& batch, int threads,
                                             const Deadline& deadline) {
  std::vector<std::vector<int>> cells_of(batch.radii.size() / move_count());
  std::vector<int> place_in_tile(size());
  for (int cell = 0; cell < std::ssize(place_in_tile); ++cell) {
    std::vector<int>& cells = cells_of[batch.tile_of[cell]];
    place_in_tile[cell] = static_cast<int>(cells.size());
    cells.push_back(cell);
  }
  std::vector<std::vector<Piece>> pieces(batch.radii.size());
  team_.share_out(pieces.size(), threads, deadline, [&](std::size_t task, const Deadline& own) {
    if (batch.radii[task] == 0) return;
    const Cutout cutout = cut_out(batch, task, cells_of[task / move_count()], place_in_tile);
    if (cutout.can_gain) pieces[task] = solve_task(cutout, batch.radii[task], batch.effort, own);
  });
  return pieces;
}

}  // namespace slip::flip
