#include "flip/smoothing.hpp"

#include <algorithm>
#include <array>
#include <memory>

namespace slip::flip {
namespace {

constexpr int kPassesPerSweep = 4;
constexpr double kOvershoot = 1.8;

// One node of a path, with the edge to the next. The last one has no edge, and no room for flow.
struct Stop {
  int node, edge;
  double node_weight, room, flow;

  // Written so that a NaN from extreme weights also ends inside the room.
  void set_flow(double wanted) { flow = std::max(-room, std::min(room, wanted)); }
};

// Node-disjoint paths, one after another.
using Paths = std::vector<Stop>;

// Deals the edges to two families of paths. On a grid these are its columns and rows.
std::array<Paths, 2> find_paths(const Problem& problem, const Flow& flow) {
  struct Junction {
    Link leaving[2] = {{-1, -1}, {-1, -1}};
    bool entered[2] = {};
    int level;
  };
  const std::span nodes = problem.nodes;
  const std::span edges = problem.edges;
  std::vector<Junction> junctions;
  junctions.reserve(nodes.size());
  for (const Node& node : nodes) junctions.push_back({.level = node.level});
  for (int e = 0; const Edge& edge : edges) {
    Junction &tail = junctions[edge.tail], &head = junctions[edge.head];
    const Link link{edge.head, e++};
    if (edge.across || tail.level != head.level) continue;
    for (int family : {0, 1}) {
      if (tail.leaving[family].edge >= 0 || head.entered[family]) continue;
      tail.leaving[family] = link, head.entered[family] = true;
      break;
    }
  }
  std::array<Paths, 2> families;
  for (int family : {0, 1}) {
    families[family].resize(nodes.size());
    Stop* stop = families[family].data();
    for (int first = 0; first < std::ssize(nodes); ++first) {
      if (junctions[first].entered[family] || junctions[first].leaving[family].edge < 0) continue;
      int node = first;
      for (Link link; (link = junctions[node].leaving[family]).edge >= 0; node = link.node) {
        *stop++ = {node, link.edge, 1.0 * nodes[node].weight, edges[link.edge].weight,
                   flow[link.edge]};
      }
      *stop++ = {node, -1, 1.0 * nodes[node].weight, 0, 0};
    }
    families[family].resize(stop - families[family].data());
  }
  return families;
}

// The one-dimensional problem, whose solution is known as the taut string. Along the path, the flow
// that leaves a node is a rising, piecewise linear function of its rate, the price per weight. The
// edge's room cuts that function off at both ends, so a queue of its kinks takes linear time. On
// the way back each node has the rate of the next, as far as its edge is not saturated by that.
class TautString {
 public:
  explicit TautString(std::size_t longest)
      : kinks_(new Kink[2 * longest]),
        middle_(kinks_.get() + longest),
        ranges_(new Range[longest]) {}

  // Solves the path that begins here, and returns its end.
  Stop* solve(Stop* const path, double* price) {
    if (path[1].edge < 0) return solve_pair(path, price);
    Kink *left = middle_, *right = middle_;
    Stop* stop = path;
    Range* range = ranges_.get();
    for (double room_before = 0, flow_before = 0;; ++stop, ++range) {
      const double cost = price[stop->node] - stop->flow + flow_before;
      const double widening = stop->room - room_before;
      Line low{stop->node_weight, cost - widening}, high{stop->node_weight, cost + widening};
      for (; left != right && low.slope * left->rate < low.drop; ++left) {
        low.slope += left->line.slope, low.drop += left->line.drop;
      }
      for (; left != right && high.slope * right[-1].rate > high.drop; --right) {
        high.slope -= right[-1].line.slope, high.drop -= right[-1].line.drop;
      }
      *range = {low.drop / low.slope, high.drop / high.slope, cost};
      if (stop->edge < 0) break;
      *--left = {range->least, low}, *right++ = {range->most, {-high.slope, -high.drop}};
      room_before = stop->room, flow_before = stop->flow;
    }
    Stop* const end = stop + 1;
    for (double rate = range->least, flow = 0;;) {
      const double own = price[stop->node] = rate * stop->node_weight;
      if (stop == path) return end;
      flow += range->cost - own;
      --stop, --range;
      stop->set_flow(flow);
      rate = std::min(std::max(rate, range->least), range->most);
    }
  }

 private:
  struct Line {
    double slope, drop;  // slope·rate − drop
  };
  struct Kink {
    double rate;
    Line line;  // what the function gains to the right of the kink
  };
  struct Range {
    double least, most;  // rate
    double cost;         // the price without the path's flow
  };

  static Stop* solve_pair(Stop* path, double* price) {
    double &first = price[path[0].node], &second = price[path[1].node];
    const double own = first - path[0].flow, both = first + second;
    path[0].set_flow(both * path[0].node_weight / (path[0].node_weight + path[1].node_weight) -
                     own);
    first = own + path[0].flow, second = both - first;
    return path + 2;
  }

  std::unique_ptr<Kink[]> kinks_;
  Kink* middle_;
  std::unique_ptr<Range[]> ranges_;
};

// Nesterov's step: carries the flow on in the direction that it last moved.
void extrapolate(Paths& paths, std::vector<double>& previous, double momentum,
                 std::vector<double>& price) {
  double incoming = 0;
  for (std::size_t k = 0; k < paths.size(); ++k) {
    const double outgoing = momentum * (paths[k].flow - previous[k]);
    previous[k] = paths[k].flow;
    paths[k].flow += outgoing;
    price[paths[k].node] += outgoing - incoming;
    incoming = outgoing;
  }
}

// Without columns and rows, each edge in turn evens out its two ends. Overshooting carries that
// much farther in a pass; the last pass does not, so that it leaves no ripples.
void smooth_edge_by_edge(const Problem& problem, Flow& flow, int passes, const Deadline& deadline) {
  std::vector<double> rate = prices_of(problem, flow).of_node, per_weight(problem.size());
  for (int i = 0; i < problem.size(); ++i) rate[i] *= per_weight[i] = 1.0 / problem.nodes[i].weight;
  for (int pass = 1; pass <= passes && !deadline.passed(); ++pass) {
    const double overshoot = pass < passes ? kOvershoot : 1;
    for (std::size_t e = 0; e < flow.size(); ++e) {
      const auto [tail, head, room, across] = problem.edges[e];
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

void smooth(const Problem& problem, Flow& flow, int sweeps, const Deadline& deadline) {
  if (sweeps <= 0) return;
  if (!problem.on_lattice)
    return smooth_edge_by_edge(problem, flow, kPassesPerSweep * sweeps, deadline);
  std::array<Paths, 2> families = find_paths(problem, flow);
  std::vector<double> price = prices_of(problem, flow).of_node;
  std::vector<double> previous(sweeps > 2 ? families[1].size() : 0);
  TautString string(problem.size());
  for (int sweep = 0; sweep < sweeps && !deadline.passed(); ++sweep) {
    // The first step has no momentum yet, and only prepares those after it.
    if (sweep > 0 && sweeps > 2) {
      extrapolate(families[1], previous, (sweep - 1.0) / (sweep + 2.0), price);
    }
    for (Paths& paths : families) {
      Stop *path = paths.data(), *end = path + paths.size();
      while (path != end) path = string.solve(path, price.data());
    }
  }
  for (const Paths& paths : families) {
    for (const Stop& stop : paths) {
      if (stop.edge >= 0) flow[stop.edge] = stop.flow;
    }
  }
}

}  // namespace slip::flip
