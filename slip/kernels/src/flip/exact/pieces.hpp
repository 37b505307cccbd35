// Solves a problem piece by piece, as if the edges between the pieces had no reduced cost.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "flip/exact/pass.hpp"

namespace slip::flip {

// Pieces share only the capacity, so one Pareto list passes through all of them in turn. That
// avoids the product of their states.
class Pieces {
 public:
  // A piece is connected, and of one level. Its signs differ only across `joined` edges.
  Pieces(const Levels& levels, const Problem& problem, const Flow& flow, const Flips& joined);

  Answer solve(Capacity capacity, double cutoff, bool last_round, Resources& resources);
  // The edge between pieces whose reduced cost for these flips is highest, or -1 if none has any.
  int worst_conflict(const Flips& flips) const;

 private:
  struct Piece {
    std::vector<int> nodes;
    double best_rate;
    int orientation = 0;  // the one that took the least work when last compared
    double work_at_comparison = 0, last_work = 0;
  };

  std::optional<PassResult> pass_over(Piece& piece, const Goal& goal,
                                      const std::vector<Entry>& start, KnapsackBound& to_go,
                                      Resources& resources) const;

  const Levels& levels_;
  const Problem& problem_;
  const Flow& flow_;
  const NetCosts net_costs_;
  std::vector<Piece> pieces_;
  std::vector<int> piece_of_;
};

}  // namespace slip::flip
