// Many small subproblems in one call: each tile of the cells steps while all others stand still.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "deadline.hpp"
#include "flip/levels.hpp"
#include "threads.hpp"

namespace slip::flip {

// A move offers each cell one other value. Each table has a row for each move, and a column for
// the place of the cell's own value. A cell whose target is its own place stays.
struct Moves {
  std::vector<std::int64_t> targets;
  std::vector<std::int64_t> lengths;  // in the trust region
  std::vector<double> squares;        // of the change of the value
};

// Task tile·moves + move lets each cell of that tile make that move. It minimises
//   costs + alpha·(change of the jumps) + damping·Σ curvature·square
//   subject to  capacity ≤ radius.
struct Batch {
  std::span<const double> costs;  // a slope for each cell, or a cost for each cell and place
  std::span<const double> curvature;
  double inland;  // multiplies the curvature where all neighbours have the cell's value
  double alpha, scale;
  std::span<const std::int64_t> places, tile_of;
  std::span<const std::int64_t> radii;  // for each task; at 0 it is left out
  std::span<const double> dampings;     // for each task
  double effort;                        // of the fast solver
};

// Connected cells that a task moves. The objectives of a task's pieces add up. They are exact
// where the jumps are a metric, and otherwise may be too high.
struct Piece {
  std::vector<std::int64_t> cells;
  double objective;  // without the damping
};

class Tiles {
 public:
  // The cost and the control of `grid` are not used. `jump_costs` are finite, or there are none.
  Tiles(const Subproblem& grid, std::span<const double> jump_costs, Moves moves);

  // The pieces of each task, whatever the number of threads. Tasks that find no time have none.
  std::vector<std::vector<Piece>> solve(const Batch& batch, int threads, const Deadline& deadline);

  std::size_t size() const { return weights_.size(); }
  std::size_t value_count() const { return values_.size(); }
  std::size_t move_count() const { return moves_.targets.size() / values_.size(); }

 private:
  struct Neighbour {
    int cell;  // or -1 outside the domain, where it has this `level`
    int level;
    double weight;
  };
  struct Cutout;

  // Jumps go by levels: the values themselves, or their places if there is a table.
  std::int64_t level(std::int64_t place) const {
    return jump_costs_.empty() ? values_[place] : place;
  }
  double jump(std::int64_t earlier, std::int64_t later) const {
    if (jump_costs_.empty()) return static_cast<double>(std::abs(later - earlier));
    return jump_costs_[earlier * value_count() + later];
  }
  Cutout cut_out(const Batch& batch, std::size_t task, std::span<const int> cells,
                 std::span<const int> place_in_tile) const;
  static std::vector<Piece> solve_task(const Cutout& cutout, Capacity radius, double effort,
                                       const Deadline& deadline);

  std::vector<std::int64_t> weights_, values_, positions_;
  std::vector<double> jump_costs_;
  Moves moves_;
  std::vector<std::size_t> first_neighbour_;
  std::vector<Neighbour> neighbours_;
  Team team_;
};

}  // namespace slip::flip
