#include <algorithm>
#include <deque>
#include <queue>

#include "chain/cost_to_go.hpp"
#include "chain/relaxation.hpp"
#include "chain/search.hpp"

namespace slip {
namespace {

// The heuristic of Theorem 8.5: the best bound of all multipliers that the search tried.
class Heuristic {
 public:
  Heuristic(const Forest& chain, const std::vector<Window>& windows,
            const std::vector<double>& multipliers, Timer& timer) {
    const size_t lanes = Lanes{}.size(), groups = (multipliers.size() + lanes - 1) / lanes;
    bytes_ = 1.0 * groups * sizeof(Lanes) * chain.size() * chain.value_count();
    require_memory(bytes_, chain.memory_limit, "The heuristic of A*", "Try the solver 'auto'.");
    for (size_t start = 0; start < multipliers.size() && !timer.expired(0); start += lanes) {
      Lanes group{};
      std::copy_n(&multipliers[start], std::min(lanes, multipliers.size() - start), group.begin());
      groups_.emplace_back(chain).compute(windows, group, timer);
    }
  }

  double bytes() const { return bytes_; }

  // The bound, or a weaker one as soon as that reaches `enough`. The later multipliers are better.
  double operator()(int cell, int k, int64_t left, double enough) const {
    double best = -kInfinity;
    for (auto group = groups_.rbegin(); group != groups_.rend() && best < enough; ++group) {
      best = std::max(best, group->bound(cell, k, left));
    }
    return best;
  }

 private:
  std::vector<CostToGo> groups_;
  double bytes_;
};

// A path that has paid for `cells` cells, the last of them at value k.
struct Node {
  int cells, k;
  int64_t used;
  double cost;
  int parent;
  bool beaten = false;
};

// The nodes of one cell and value that no other beats: as `used` rises, `cost` falls.
class Rivals {
 public:
  // Adds a node, unless a rival uses no more and costs at most `tolerance` more.
  bool admit(const Node& node, std::deque<Node>& nodes, double tolerance) {
    auto first = std::ranges::upper_bound(rivals_, node.used, {}, &Rival::used);
    if (first != rivals_.begin()) {
      if (first[-1].cost <= node.cost + tolerance) return false;
      if (first[-1].used == node.used) --first;
    }
    auto last = first;
    for (; last != rivals_.end() && last->cost >= node.cost; ++last) nodes[last->id].beaten = true;
    const int id = static_cast<int>(nodes.size());
    rivals_.insert(rivals_.erase(first, last), {node.used, node.cost, id});
    nodes.push_back(node);
    return true;
  }

 private:
  struct Rival {
    int64_t used;
    double cost;
    int id;
  };
  std::vector<Rival> rivals_;
};

struct Entry {
  double estimate;
  int id;

  // The lowest estimate goes first, and at a tie the newest node, which tends to be deepest.
  bool operator<(const Entry& other) const {
    return estimate != other.estimate ? estimate > other.estimate : id < other.id;
  }
};

constexpr double kBytesPerNode = 120;  // with its rival and entry, in vectors that have doubled

// The path of a node, and the control from there on.
Choice trace(const Forest& chain, const std::deque<Node>& nodes, int id) {
  Choice choice = chain.control;
  for (; id > 0; id = nodes[id].parent) choice[nodes[id].cells - 1] = nodes[id].k;
  return choice;
}

// Improves `outcome` until it is optimal or the time runs out.
void search(const Forest& chain, int64_t radius, const std::vector<Window>& windows,
            const Heuristic& heuristic, Outcome& outcome, Timer& timer) {
  std::deque<Node> nodes{{0, 0, 0, 0.0, 0}};
  std::vector<Rivals> rivals(size_t(chain.size()) * chain.value_count());
  std::priority_queue<Entry> open;
  open.push({outcome.bound, 0});
  double cutoff = outcome.best.objective - chain.tolerance;
  int best = 0;
  while (!open.empty() && open.top().estimate < cutoff && !timer.expired(100)) {
    const auto [estimate, id] = open.top();
    open.pop();
    const Node node = nodes[id];
    if (node.beaten) continue;
    ++outcome.work;
    outcome.bound = std::max(outcome.bound, estimate);
    require_memory(heuristic.bytes() + kBytesPerNode * nodes.size(), chain.memory_limit,
                   "The search of A*", "Try the solver 'auto'.");
    const int cell = node.cells;
    for (int k = windows[cell].first; k <= windows[cell].last; ++k) {
      const double cost = node.cost + chain.jump(cell, k, node.k) + chain.cost(cell, k);
      const Node next{cell + 1, k, node.used + chain.use(cell, k), cost, id};
      if (next.used > radius) continue;
      const double rest = heuristic(next.cells, k, radius - next.used, cutoff - cost);
      if (rest >= cutoff - cost) continue;
      Rivals& others = rivals[size_t(cell) * chain.value_count() + k];
      if (!others.admit(next, nodes, chain.tolerance / chain.size())) continue;
      const int next_id = static_cast<int>(nodes.size()) - 1;
      const bool at_end = next.cells == chain.size();
      if (!at_end) open.push({cost + rest, next_id});
      // A path that is back at the control can follow it to the end, at no further cost.
      if ((at_end || k == chain.control[cell]) && cost < cutoff) {
        cutoff = cost - chain.tolerance;
        best = next_id;
      }
    }
  }
  outcome.offer(chain.evaluate(trace(chain, nodes, best)));
  if (open.empty() || open.top().estimate >= cutoff) outcome.mark_optimal();
}

}  // namespace

Outcome astar(const Forest& chain, int64_t radius, Timer& timer) {
  Relaxation relaxation(chain, radius);
  relaxation.bisect(timer);
  Outcome outcome = relaxation.outcome;
  if (outcome.close_gap(chain.tolerance) || timer.expired(0)) return outcome;
  const auto windows = relaxation.windows(outcome.best.objective - relaxation.find_marginals());
  const Heuristic heuristic(chain, windows, relaxation.multipliers(), timer);
  if (!timer.expired(0)) search(chain, radius, windows, heuristic, outcome, timer);
  return outcome;
}

}  // namespace slip
