#include "flip/exact/exact.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "flip/beam/beam.hpp"
#include "flip/beam/order.hpp"
#include "flip/exact/pieces.hpp"
#include "flip/smoothing.hpp"

namespace slip::flip {
namespace {

// In jumps. The cutoff lies so far below the best step, which is well within what "optimal" allows.
constexpr double kProofMargin = 2e-7;
// Smoothing the flow tightens the bound. It gets so many rounds, or a quarter of the work.
constexpr double kMostSmoothings = 30, kWorkPerNodeAndSmoothing = 4;
// What each branch takes of the memory. kBytesPerBranch is no real size: it keeps the depth of the
// branching within the stack.
constexpr double kBytesPerNode = 200, kBytesPerBranch = 2e6;
constexpr double kLeastWorkPerNode = 100;  // even a pass that keeps one state takes this
constexpr double kEasyWork = 4e5;          // for a first try without rounds
constexpr double kFirstRise = 2;           // of the bound, in jumps: about what costs no time
constexpr double kGrowthPerRound = 6;      // of the work

// What the branches of one round share.
struct Round {
  Capacity capacity;
  double cutoff;  // falls when a better step is found
  bool last;
  Choice& best;
};

// The steps that agree with `held` outside the free nodes.
class Branch {
 public:
  Branch(const Levels& levels, const Problem& whole, const Flow& flow, std::vector<int> free_nodes,
         Flips held, Resources& resources)
      : levels_(levels),
        whole_(whole),
        whole_flow_(flow),
        held_(whole.evaluate(std::move(held))),
        part_(whole, std::move(free_nodes), held_.flips),
        flow_(flow_on(part_, flow)),
        joined_(flow_.size()) {
    const double per_smoothing =
        kWorkPerNodeAndSmoothing *
            (whole.on_lattice ? whole.size()
                              : std::max<double>(whole.size(), whole.edges.size() / 2.0)) +
        1;
    const double smoothings = std::min(kMostSmoothings, resources.work_left / 4 / per_smoothing);
    smooth(part_.problem, flow_, static_cast<int>(smoothings), resources.deadline);
    resources.work_left -= (smoothings + 2) * per_smoothing;
    if (whole.on_lattice) pieces_.emplace(levels, part_.problem, flow_, joined_);
  }

  // Finds the best step of this branch, if it costs less than the cutoff. False if a resource ran
  // out first.
  bool search(Round& round, Resources& resources) {
    if (!pieces_) return search_at_once(round, resources);
    while (held_.used <= round.capacity) {
      const Answer answer = pieces_->solve(round.capacity - held_.used, round.cutoff - held_.cost,
                                           round.last, resources);
      if (!answer.flips) return answer.complete;
      offer(*answer.flips, round);

      const int conflict = pieces_->worst_conflict(*answer.flips);
      if (conflict < 0) break;
      const Edge& edge = part_.problem.edges[conflict];
      if (part_.problem.nodes[edge.tail].level != part_.problem.nodes[edge.head].level) {
        return split_at(part_.node_origin[edge.tail], round, resources);
      }
      joined_[conflict] = 1;
      pieces_.emplace(levels_, part_.problem, flow_, joined_);
    }
    return true;
  }

 private:
  void offer(const Flips& flips, Round& round) const {
    Choice found = held_;
    part_.write(whole_, flips, found);
    found = levels_.problem.evaluate(std::move(found.flips));
    levels_.put_in_order(found);
    if (found.cost < round.best.cost) round.best = std::move(found);
    round.cutoff = std::min(round.cutoff, round.best.cost - kProofMargin);
  }

  // Without a lattice, one pass takes all levels and signs together, so nothing is left to branch
  // on.
  bool search_at_once(Round& round, Resources& resources) const {
    const Problem& problem = part_.problem;
    const Answer answer = full_search(problem, flow_, narrow_order(problem, 0), round.capacity,
                                      {part_.read(round.best.flips)}, round.cutoff, resources);
    if (answer.flips) offer(*answer.flips, round);
    return answer.complete;
  }

  // Two levels of a cell are out of order. They cannot share a pass, so try both cases.
  bool split_at(int node, Round& round, Resources& resources) const {
    Resources deeper = resources;
    deeper.memory -= kBytesPerNode * whole_.size() + kBytesPerBranch;
    std::vector<int> others = part_.node_origin;
    std::erase(others, node);
    bool complete = deeper.memory > 0;
    for (bool flips : {false, true}) {
      if (!complete) break;
      Flips held = held_.flips;
      held[node] = flips;
      const auto branch =
          std::make_unique<Branch>(levels_, whole_, whole_flow_, others, std::move(held), deeper);
      complete = branch->search(round, deeper);
    }
    resources.work_left = deeper.work_left;
    return complete;
  }

  const Levels& levels_;
  const Problem& whole_;
  const Flow& whole_flow_;
  const Choice held_;
  const Part part_;
  Flow flow_;
  Flips joined_;
  std::optional<Pieces> pieces_;
};

}  // namespace

// A search that finds nothing below its cutoff proves that cutoff as a bound. Work grows
// exponentially with it, so raising it in rounds costs little, and leaves a bound at any time.
Proof prove(const Levels& levels, const Relaxation& relaxation, Capacity capacity, Choice incumbent,
            double gap, Resources& resources) {
  Proof proof{std::move(incumbent), relaxation.bound};
  const auto aim = [&] {
    return proof.best.cost -
           std::max(kProofMargin, std::max(gap, 1e-13) * std::abs(proof.best.cost));
  };
  const bool affordable = resources.work_left >= kLeastWorkPerNode * levels.problem.size();
  if (proof.bound >= aim() || !affordable || resources.deadline.passed()) return proof;

  Flow flow = relaxation.flow;
  const Problem whole = levels.with_order(levels.problem.everything(), flow);
  Branch root(levels, whole, flow, marked_nodes(whole.everything()), Flips(whole.size()),
              resources);
  // Returns the work that it took to raise the bound, or nothing if `most_work` was not enough.
  const auto raise_bound = [&](double target, double most_work) -> std::optional<double> {
    Resources share = resources;
    const double granted = share.work_left = std::min(resources.work_left, most_work);
    Round round{capacity, target, target >= aim(), proof.best};
    const bool complete = root.search(round, share);
    resources.work_left -= granted - share.work_left;
    if (!complete) return std::nullopt;
    proof.bound = std::max(proof.bound, round.cutoff);
    return granted - share.work_left;
  };

  raise_bound(aim(), kEasyWork + kLeastWorkPerNode * whole.size());
  double rise = std::max(kFirstRise, (aim() - proof.bound) / 64), last_work = 0;
  while (proof.bound < aim() && resources.work_left > 0) {
    const double target = proof.bound + 1.4 * rise >= aim() ? aim() : proof.bound + rise;
    const std::optional<double> work = raise_bound(target, kInfinity);
    if (!work) break;
    const double growth = last_work > 0 ? std::max(*work / last_work, 1.1) : kGrowthPerRound;
    rise *= std::clamp(std::log(kGrowthPerRound) / std::log(growth), 0.7, 2.0);
    last_work = *work;
  }
  return proof;
}

}  // namespace slip::flip
