#include "flip/smoothing.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "flip/lanes.hpp"

namespace slip::flip {
namespace {

// Without a lattice, a round is so many passes over the edges.
constexpr int kPassesPerRound = 4;
// The factor of over-relaxation in those passes. It must stay below 2.
constexpr double kOvershoot = 1.8;
// The families of paths are the columns and the rows.
constexpr int kFamilies = 2;

// The edge by which a path leaves a node. The last node has none, and no room for flow.
struct Exit {
  int next = -1, edge = -1;
  double room = 0, flow = 0;

  // Written so that a NaN from extreme weights also ends inside the room.
  void set_flow(double wanted) {
    const double most = room, least = -room, capped = wanted < most ? wanted : most;
    flow = capped > least ? capped : least;
  }
};

struct Stop {
  double net_cost, weight;
  Exit exits[kFamilies];
};

// The edges, dealt to two families of node-disjoint paths. On a grid these are its columns and
// rows.
struct Paths {
  Paths(const Problem& problem, const Flow& flow) {
    stops.reserve(problem.size());
    for (const Node& node : problem.nodes) stops.push_back({node.cost, 1.0 * node.weight, {}});
    std::vector<std::array<int, kFamilies>> entered(stops.size());
    for (int e = 0; e < std::ssize(flow); ++e) {
      const Edge edge = problem.edges[e];
      Stop& tail = stops[edge.tail];
      move_cost(edge, flow[e], tail.net_cost, stops[edge.head].net_cost);
      if (edge.across || problem.nodes[edge.tail].level != problem.nodes[edge.head].level) continue;
      for (int family = 0; family < kFamilies; ++family) {
        if (tail.exits[family].next >= 0 || entered[edge.head][family]) continue;
        tail.exits[family] = {edge.head, e, edge.weight, flow[e]};
        entered[edge.head][family] = true;
        break;
      }
    }
    for (auto& list : firsts) list.reserve(stops.size());
    for (int node = 0; node < std::ssize(stops); ++node) {
      for (int family = 0; family < kFamilies; ++family) {
        if (!entered[node][family] && stops[node].exits[family].next >= 0)
          firsts[family].push_back(node);
      }
    }
  }

  std::vector<Stop> stops;  // by node
  std::array<std::vector<int>, kFamilies> firsts;
};

// The one-dimensional problem, whose solution is known as the taut string. Along the path, the flow
// that leaves a node is a rising, piecewise linear function of its rate, the net cost per weight.
// The edge's room cuts that function off at both ends, so a queue of its kinks takes linear time.
// On the way back each node has the rate of the next, as far as its edge is not saturated by that.
class TautString {
 public:
  explicit TautString(std::size_t longest)
      : kinks_(new Kink[2 * longest]), ranges_(new Range[longest]), longest_(longest) {}

  SLIP_VECTORISED void solve_all(Paths& paths, int family) const {
    Stop* const stops = paths.stops.data();
    for (int first : paths.firsts[family]) {
      Exit& exit = stops[first].exits[family];
      if (stops[exit.next].exits[family].next < 0) {
        solve_pair(stops[first], exit, stops[exit.next]);
      } else {
        go_back(go_forward(stops, &stops[first], family), family);
      }
    }
  }

 private:
  using Pair = double __attribute__((vector_size(2 * sizeof(double))));  // for one division
  struct Line {
    double slope, drop;  // slope·rate − drop
  };
  struct Kink {
    double rate;
    Line line;  // what the function gains to the right of the kink
  };
  struct Range {
    double least, most;  // rate
    double cost;         // the net cost without the path's flow
    Stop* stop;
  };

  static void solve_pair(Stop& first, Exit& exit, Stop& second) {
    const double own = first.net_cost - exit.flow, both = first.net_cost + second.net_cost;
    exit.set_flow(both * first.weight / (first.weight + second.weight) - own);
    first.net_cost = own + exit.flow, second.net_cost = both - first.net_cost;
  }

  // Returns the range of the last stop.
  [[gnu::always_inline]] const Range* go_forward(Stop* stops, Stop* stop, int family) const {
    Kink *left = kinks_.get() + longest_, *right = left;
    double room_before = 0, flow_before = 0;
    for (Range* range = ranges_.get();; ++range) {
      const Exit exit = stop->exits[family];
      const double cost = stop->net_cost - exit.flow + flow_before,
                   widening = exit.room - room_before;
      Line low{stop->weight, cost - widening}, high{stop->weight, cost + widening};
      for (; left != right && low.slope * left->rate < low.drop; ++left) {
        low.slope += left->line.slope, low.drop += left->line.drop;
      }
      for (; left != right && high.slope * right[-1].rate > high.drop; --right) {
        high.slope -= right[-1].line.slope, high.drop -= right[-1].line.drop;
      }
      const Pair zeros = Pair{low.drop, high.drop} / Pair{low.slope, high.slope};
      const double least = zeros[0], most = zeros[1];
      *range = {least, most, cost, stop};
      if (exit.next < 0) return range;
      *--left = {least, low}, *right++ = {most, {-high.slope, -high.drop}};
      room_before = exit.room, flow_before = exit.flow, stop = stops + exit.next;
    }
  }

  [[gnu::always_inline]] void go_back(const Range* range, int family) const {
    const Range* const first = ranges_.get();
    for (double rate = range->least, flow = 0;;) {
      const double net_cost = range->stop->net_cost = rate * range->stop->weight;
      if (range == first) return;
      flow += range->cost - net_cost;
      --range;
      range->stop->exits[family].set_flow(flow);
      rate = std::min(std::max(rate, range->least), range->most);
    }
  }

  std::unique_ptr<Kink[]> kinks_;
  std::unique_ptr<Range[]> ranges_;
  std::size_t longest_;
};

// Nesterov's step: carries the last family's flow on in the direction that it last moved.
void extrapolate(std::vector<Stop>& stops, std::vector<double>& previous, double momentum) {
  previous.resize(stops.size());
  for (std::size_t node = 0; node < stops.size(); ++node) {
    Exit& exit = stops[node].exits[kFamilies - 1];
    if (exit.next < 0) continue;
    const double more = momentum * (exit.flow - std::exchange(previous[node], exit.flow));
    exit.flow += more, stops[node].net_cost += more, stops[exit.next].net_cost -= more;
  }
}

// Without columns and rows, each edge in turn evens out its two ends. Overshooting carries that
// much farther in a pass; the last pass does not, so that it leaves no ripples.
void smooth_edge_by_edge(const Problem& problem, Flow& flow, int passes, const Deadline& deadline) {
  std::vector<double> rate = net_costs_of(problem, flow).of_node, per_weight(problem.size());
  for (int i = 0; i < problem.size(); ++i) rate[i] *= per_weight[i] = 1.0 / problem.nodes[i].weight;
  for (int pass = 1; pass <= passes && !deadline.passed(); ++pass) {
    const double overshoot = pass < passes ? kOvershoot : 1;
    for (std::size_t e = 0; e < flow.size(); ++e) {
      const auto [tail, across, head, room] = problem.edges[e];
      if (across) continue;
      const double share = overshoot / (per_weight[tail] + per_weight[head]);
      const double wanted = flow[e] + share * (rate[head] - rate[tail]);
      const double moved = std::max(-room, std::min(room, wanted));
      rate[tail] += (moved - flow[e]) * per_weight[tail];
      rate[head] -= (moved - flow[e]) * per_weight[head];
      flow[e] = moved;
    }
  }
}

}  // namespace

void smooth(const Problem& problem, Flow& flow, int rounds, const Deadline& deadline) {
  if (rounds <= 0) return;
  if (!problem.on_lattice)
    return smooth_edge_by_edge(problem, flow, kPassesPerRound * rounds, deadline);
  Paths paths(problem, flow);
  const TautString string(problem.size());
  std::vector<double> previous;
  for (int round = 0; round < rounds && !deadline.passed(); ++round) {
    // The first step has no momentum yet, and only prepares those after it.
    if (round > 0 && rounds > 2) extrapolate(paths.stops, previous, (round - 1.0) / (round + 2.0));
    for (int family = 0; family < kFamilies; ++family) string.solve_all(paths, family);
  }
  for (const Stop& stop : paths.stops) {
    for (const Exit& exit : stop.exits) {
      if (exit.next >= 0) flow[exit.edge] = exit.flow;
    }
  }
}

}  // namespace slip::flip
