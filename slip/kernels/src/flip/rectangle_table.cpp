#include "flip/rectangle_table.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace slip::flip {
namespace {

constexpr int kLinesPerSide = 4;
constexpr int kLinesPerPiece = 24;
constexpr int kSizes = 8;    // classes of capacity in a survey
constexpr int kRegions = 4;  // along each axis

// One line in every `stride`: where the piece's outline runs, as good rectangles tend to end there.
std::vector<int> lattice(const std::vector<int>& borders, int stride) {
  const int length = static_cast<int>(borders.size()) - 1;
  std::vector<int> lines{0};
  for (int first = 1; first < length; first += stride) {
    const int end = std::min(first + stride, length);
    int best = (first + end) / 2;
    for (int line = first; line < end; ++line) {
      if (borders[line] > std::max(borders[best], stride)) best = line;
    }
    lines.push_back(best);
  }
  lines.push_back(length);
  return lines;
}

struct NearbyLines {
  NearbyLines(int line, int stride, int length) {
    for (int k = -2; k <= 2; ++k) {
      const int near = std::clamp(line + k * stride, 0, length);
      if (count == 0 || lines[count - 1] != near) lines[count++] = near;
    }
  }
  operator std::span<const int>() const { return {lines.data(), count}; }

  std::array<int, 5> lines{};
  std::size_t count = 0;
};

// The lines within `reach` of an interval, with its ends.
std::vector<int> lines_around(std::vector<int> lines, int low, int high, int reach) {
  std::erase_if(lines, [&](int line) {
    return line < low - reach || line > high + reach || line == low || line == high;
  });
  lines.insert(lines.end(), {low, high});
  std::ranges::sort(lines);
  return lines;
}

}  // namespace

void Cover::add(const Rectangle& rectangle) {
  for (std::size_t k = 0, count = terms.size(); k < count; ++k) {
    if (auto both = meeting(terms[k].box, rectangle)) terms.push_back({*both, -terms[k].sign});
  }
  terms.push_back({rectangle, 1});
}

RectangleTable::RectangleTable(const Levels& levels, const std::vector<int>& piece,
                               const Flips& flips) {
  const Problem& problem = levels.problem;
  const Box box = levels.box_around(problem, piece);
  width_ = box.width, height_ = box.height;
  node_at_.assign(index(width_ + 1, 0), -1);
  sums_.resize(node_at_.size());
  x_borders_.resize(width_ + 1), y_borders_.resize(height_ + 1);

  const auto is_free = [&](int node) { return !flips[node] && levels.may_toggle(flips, node); };
  int count = 0;
  for (int node : piece) {
    if (!is_free(node)) continue;
    const Position here = levels.position(problem.nodes[node]);
    const int x = here.x - box.corner.x, y = here.y - box.corner.y;
    node_at_[index(x, y)] = node, ++count;
    ++x_borders_[x], ++x_borders_[x + 1], ++y_borders_[y], ++y_borders_[y + 1];
    Sums& cell = sums_[index(x + 1, y + 1)];
    cell.cost = problem.marginal_cost(flips, node), cell.used = problem.nodes[node].weight;
    for (const auto [other, e] : problem.links(node)) {
      const Position there = levels.position(problem.nodes[other]);
      if (there.x + there.y > here.x + here.y || problem.edges[e].across || !is_free(other))
        continue;
      // An inner edge was charged to both ends. Its upper or right end gets both charges back,
      // unless the rectangle's side runs through the edge.
      const double refund = 2 * problem.edges[e].weight;
      cell.cost -= refund;
      if (there.x < here.x) {
        sums_[index(x, y + 1)].left_side += refund, x_borders_[x] -= 2;
      } else {
        sums_[index(x + 1, y)].bottom_side += refund, y_borders_[y] -= 2;
      }
    }
  }
  accumulate();
  if (count > 0) mean_weight_ = static_cast<double>(sums_.back().used) / count;
}

void RectangleTable::accumulate() {
  for (int x = 0; x <= width_; ++x) {
    Sums* column = &sums_[index(x, 0)];
    for (int y = 1; y <= height_; ++y) {
      column[y].cost += column[y - 1].cost, column[y].used += column[y - 1].used;
      column[y].left_side += column[y - 1].left_side;
    }
    for (int y = 0; x > 0 && y <= height_; ++y) {
      const Sums& before = sums_[index(x - 1, y)];
      column[y].cost += before.cost, column[y].used += before.used;
      column[y].bottom_side += before.bottom_side;
    }
  }
}

// A few lines across a square of this capacity, but never many across the piece.
int RectangleTable::stride_for(Capacity capacity) const {
  const double side = std::sqrt(std::min(capacity, sums_.back().used) / mean_weight_);
  const double extent =
      std::max(std::sqrt(1.0 * width_ * height_), std::max(width_, height_) / 8.0);
  return std::max({1, static_cast<int>(side / kLinesPerSide),
                   static_cast<int>(std::ceil(extent / kLinesPerPiece))});
}

inline Rectangle RectangleTable::measure(int x0, int x1, int y0, int y1) const {
  const Sums &a = sums_[index(x0, y0)], &b = sums_[index(x1, y0)];
  const Sums &c = sums_[index(x0, y1)], &d = sums_[index(x1, y1)];
  const double cost = (d.cost - c.cost + c.left_side) +
                      (a.cost - b.cost - a.left_side + b.bottom_side - a.bottom_side);
  return {x0, x1, y0, y1, cost, (d.used - c.used) + (a.used - b.used)};
}

inline Rectangle RectangleTable::added_to(const Cover& taken, Rectangle rectangle) const {
  for (const auto& [box, sign] : taken.terms) {
    const std::optional<Rectangle> both = meeting(box, rectangle);
    if (!both) continue;
    const Rectangle shared = measure(both->x0, both->x1, both->y0, both->y1);
    rectangle.cost -= sign * shared.cost, rectangle.used -= sign * shared.used;
  }
  return rectangle;
}

// Visits the rectangles with sides on these lines that hold something and fit the limit.
template <class Visit>
void RectangleTable::scan(Lines lefts, Lines rights, Lines bottoms, Lines tops, Capacity limit,
                          const Cover& taken, Visit visit) const {
  for (int x0 : lefts) {
    for (int x1 : rights) {
      if (x1 <= x0) continue;
      auto first_top = tops.begin();
      for (int y0 : bottoms) {
        while (first_top != tops.end() && *first_top <= y0) ++first_top;
        for (auto top = first_top; top != tops.end(); ++top) {
          const Rectangle rectangle = added_to(taken, measure(x0, x1, y0, *top));
          if (rectangle.used > limit) break;
          if (rectangle.used > 0) visit(rectangle);
        }
      }
    }
  }
}

std::vector<Rectangle> RectangleTable::survey(Capacity capacity) const {
  const int stride = stride_for(capacity);
  const std::vector<int> xs = lattice(x_borders_, stride), ys = lattice(y_borders_, stride);
  const int regions = sums_.back().used > 2 * capacity ? kRegions : 1;
  std::vector<Rectangle> best(kSizes * regions * regions, {0, 0, 0, 0, kInfinity, 0});
  const double per_capacity = kSizes / (std::min(capacity, sums_.back().used) + 1.0) * (1 - 1e-12);
  const double per_x = regions / (2.0 * width_), per_y = regions / (2.0 * height_);
  scan(xs, xs, ys, ys, capacity, {}, [&](const Rectangle& r) {
    const int region =
        static_cast<int>((r.x0 + r.x1) * per_x) * regions + static_cast<int>((r.y0 + r.y1) * per_y);
    Rectangle& rival = best[region * kSizes + static_cast<int>(r.used * per_capacity)];
    if (r.cost < rival.cost) rival = r;
  });
  std::erase_if(best, [](const Rectangle& rectangle) { return rectangle.used == 0; });
  return best;
}

std::optional<Rectangle> RectangleTable::extend(const Rectangle& placed, Capacity limit,
                                                const Cover& taken) const {
  std::optional<Rectangle> best;
  const auto keep_best = [&](const Rectangle& r) {
    if (!best || r.cost < best->cost) best = r;
  };
  const int stride = std::max<int>(1, std::sqrt(limit / mean_weight_) / kLinesPerSide);
  const auto across = [&](const std::vector<int>& borders, int low, int high) {
    const int step = std::max(stride, (high - low) / (kLinesPerPiece / 2));
    return lines_around(lattice(borders, step), low, high, step);
  };
  const std::vector<int> xs = across(x_borders_, placed.x0, placed.x1);
  const std::vector<int> ys = across(y_borders_, placed.y0, placed.y1);
  const std::vector<int> far_xs = lattice(x_borders_, std::max(2 * stride, width_ / 16));
  const std::vector<int> far_ys = lattice(y_borders_, std::max(2 * stride, height_ / 16));
  const Capacity generous = limit + limit / 4;
  scan(xs, xs, Lines(&placed.y1, 1), far_ys, generous, taken, keep_best);
  scan(xs, xs, far_ys, Lines(&placed.y0, 1), generous, taken, keep_best);
  scan(Lines(&placed.x1, 1), far_xs, ys, ys, generous, taken, keep_best);
  scan(far_xs, Lines(&placed.x0, 1), ys, ys, generous, taken, keep_best);
  return best;
}

std::optional<Rectangle> RectangleTable::refine(const Rectangle& start, Capacity limit,
                                                const Cover& taken) const {
  Rectangle best = added_to(taken, measure(start.x0, start.x1, start.y0, start.y1));
  // A rectangle that is no gain yet must not shrink to nothing.
  const Capacity least = std::min(best.used, limit - limit / 4);
  if (best.used > limit || best.used == 0) best.cost = kInfinity;
  for (int stride = (stride_for(limit) + 1) / 2;;) {
    const double before = best.cost;
    scan(NearbyLines(best.x0, stride, width_), NearbyLines(best.x1, stride, width_),
         NearbyLines(best.y0, stride, height_), NearbyLines(best.y1, stride, height_), limit, taken,
         [&](const Rectangle& r) {
           if (r.cost < best.cost - kTolerance && (r.cost < 0 || r.used >= least)) best = r;
         });
    if (best.cost < before) continue;
    if (stride == 1) break;
    stride /= 2;
  }
  return best.cost < kInfinity ? std::optional(best) : std::nullopt;
}

std::vector<int> RectangleTable::nodes_in(const Rectangle& rectangle) const {
  std::vector<int> nodes;
  for (int x = rectangle.x0; x < rectangle.x1; ++x) {
    for (int y = rectangle.y0; y < rectangle.y1; ++y) {
      if (node_at_[index(x, y)] >= 0) nodes.push_back(node_at_[index(x, y)]);
    }
  }
  return nodes;
}

}  // namespace slip::flip
