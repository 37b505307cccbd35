#include "flip/fast.hpp"

#include <algorithm>
#include <cstdio>

#include "flip/beam.hpp"
#include "flip/order.hpp"
#include "flip/rectangles.hpp"
#include "flip/smoothing.hpp"
#include "flip/tune.hpp"

namespace slip::flip {
namespace {

struct Band {
  int depth;       // on either side of the step's outline
  int jump_depth;  // at the jumps of the control
};

class Search {
 public:
  Search(const Levels& levels, const Relaxation& relaxation, Capacity capacity, double effort,
         const Deadline& deadline)
      : levels_(levels),
        problem_(levels.problem),
        relaxation_(relaxation),
        capacity_(capacity),
        effort_(effort),
        deadline_(deadline),
        best_(relaxation.under),
        bound_(relaxation.bound) {
    levels.put_in_order(best_);
    if (best_.cost > 0) best_ = problem_.nothing();
  }

  Outcome run() {
    if (finished()) return {best_, bound_};
    const Choice lagrangian = best_;
    std::vector<Choice> starts = rectangle_starts(levels_, lagrangian, capacity_, deadline_);
    if (lagrangian.used > 0) {
      for (Choice& start : rectangle_starts(levels_, problem_.nothing(), capacity_, deadline_)) {
        starts.push_back(std::move(start));
      }
    }
    std::ranges::stable_sort(starts, {}, &Choice::cost);
    if (!starts.empty() && starts[0].cost < best_.cost) best_ = starts[0];
    if (TUNE("NOPOLISH", 0)) return {best_, bound_};

    // Starts much like a better one would end in the same place.
    std::vector<Choice> chosen;
    for (Choice& start : starts) {
      if (chosen.size() >= TUNE("STARTS", 3) * effort_) break;
      const auto alike = [&](const Choice& other) {
        return distance(start, other) < TUNE("ALIKE", 0.2) * std::max(start.used, other.used) + 1;
      };
      if (std::ranges::none_of(chosen, alike)) chosen.push_back(std::move(start));
    }
    chosen.push_back(lagrangian);
    for (Choice& start : chosen) polish(start, 1);
    polish(Choice(best_), TUNE("FINAL", 2));
    return {best_, bound_};
  }

 private:
  bool finished() const { return best_.cost - bound_ < 1e-7 || deadline_.passed(); }

  Capacity distance(const Choice& a, const Choice& b) const {
    Capacity sum = 0;
    for (int i = 0; i < problem_.size(); ++i) sum += a.flips[i] != b.flips[i] ? problem_.nodes[i].weight : 0;
    return sum;
  }

  void polish(Choice choice, int thorough) {
    const Band bands[] = {{(int)TUNE("D0", 1), (int)TUNE("J0", 1)}, {(int)TUNE("D1", 2), (int)TUNE("J1", 2)}, {(int)TUNE("D2", 3), (int)TUNE("J2", 0)}};
    const int width = effort_ * (thorough == 1 ? TUNE("W1", 64) : TUNE("W2", 128));
    for (int round = 0, idle = 0; idle < thorough && round < 50 && !finished(); ++round) {
      if (thorough == 1) {
        if (std::ranges::find(visited_, choice.flips) != visited_.end()) return;
        visited_.push_back(choice.flips);
      }
      const Band band = choice.used == 0 ? bands[1] : thorough == 1 ? bands[0] : bands[1 + round % 2];
      idle = improve(choice, band, round, width) ? 0 : idle + 1;
      if (choice.cost < best_.cost) best_ = choice;
      if (TUNE("LOG", 0)) printf("  %d round %d cost %.4f used %ld\n", thorough, round, choice.cost, choice.used);
    }
  }

  std::vector<int> nodes_of(Band band, const Flips& flips) const {
    // How many more layers each node passes on.
    std::vector<std::int8_t> reach(problem_.size());
    for (int i = 0; i < problem_.size(); ++i) {
      if (problem_.nodes[i].at_jump) reach[i] = band.jump_depth;
      if (flips[i] && problem_.nodes[i].at_rim) reach[i] = std::max<int>(reach[i], band.depth);
    }
    for (const Edge& edge : problem_.edges) {
      if (edge.across || flips[edge.tail] == flips[edge.head]) continue;
      for (int end : {edge.tail, edge.head}) reach[end] = std::max<int>(reach[end], band.depth);
    }
    std::vector<int> nodes;
    for (int i = 0; i < problem_.size(); ++i) if (reach[i]) nodes.push_back(i);
    for (int layer = std::max(band.depth, band.jump_depth); layer > 1; --layer) {
      for (std::size_t k = 0, count = nodes.size(); k < count; ++k) {
        if (reach[nodes[k]] != layer) continue;
        for (const auto [other, e] : problem_.links(nodes[k])) {
          if (reach[other] >= layer || problem_.edges[e].across) continue;
          if (reach[other] == 0) nodes.push_back(other);
          reach[other] = layer - 1;
        }
      }
    }
    std::erase_if(nodes, [&](int node) { return !levels_.may_toggle(flips, node); });
    std::ranges::sort(nodes);
    return nodes;
  }

  bool improve(Choice& choice, Band band, unsigned variant, int width) {
    const Part part(problem_, nodes_of(band, choice.flips), choice.flips);
    const Choice incumbent = part.problem.evaluate(part.read(choice.flips));
    const Capacity capacity = capacity_ - choice.used + incumbent.used;
    Flow flow = flow_on(part, relaxation_.flow);
    smooth(part.problem, flow, TUNE("SW", 3), deadline_);
    const BeamResult result = beam_search(part.problem, flow, narrow_order(part.problem, variant),
                                          capacity, incumbent, width, deadline_);
    if (TUNE("LOG", 0)) printf("    band %d of %d complete %d\n", part.problem.size(), problem_.size(), result.complete);
    Choice changed = choice;
    if (result.better) part.write(problem_, *result.better, changed);
    if (result.complete && part.problem.size() == problem_.size()) bound_ = std::max(bound_, changed.cost - kTolerance);
    levels_.put_in_order(changed);
    if (changed.cost >= choice.cost - kTolerance / 2) return false;
    choice = std::move(changed);
    return true;
  }

  const Levels& levels_;
  const Problem& problem_;
  const Relaxation& relaxation_;
  const Capacity capacity_;
  const double effort_;
  const Deadline& deadline_;
  Choice best_;
  double bound_;
  std::vector<Flips> visited_;
};

}  // namespace

Outcome solve_fast(const Levels& levels, const Relaxation& relaxation, Capacity capacity,
                   double effort, const Deadline& deadline) {
  return Search(levels, relaxation, capacity, effort, deadline).run();
}

}  // namespace slip::flip
