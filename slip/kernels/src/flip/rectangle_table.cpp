#include "flip/rectangle_table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "flip/tune.hpp"

namespace slip::flip {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr int kCapacityClasses = 32;

std::vector<int> lattice(int length, int stride) {
  std::vector<int> lines;
  for (int line = 0; line < length; line += stride) lines.push_back(line);
  lines.push_back(length);
  return lines;
}

void lines_near(int line, int stride, int length, std::vector<int>& lines) {
  lines.clear();
  for (int k = -2; k <= 2; ++k) {
    const int near = std::clamp(line + k * stride, 0, length);
    if (lines.empty() || lines.back() != near) lines.push_back(near);
  }
}

}  // namespace

RectangleTable::RectangleTable(const Levels& levels, const std::vector<int>& piece,
                               const Flips& flips, Capacity capacity) {
  const Problem& problem = levels.problem;
  Position low = levels.position(piece[0]), high = low;
  Capacity piece_weight = 0;
  for (int node : piece) {
    const auto [x, y] = levels.position(node);
    low = {std::min(low.x, x), std::min(low.y, y)}, high = {std::max(high.x, x), std::max(high.y, y)};
    piece_weight += problem.nodes[node].weight;
  }
  width_ = high.x - low.x + 1, height_ = high.y - low.y + 1;
  node_at_.assign(std::size_t(width_) * height_, -1);
  sums_.resize(std::size_t(width_ + 1) * (height_ + 1));

  const auto is_free = [&](int node) { return !flips[node] && levels.may_toggle(flips, node); };
  for (int node : piece) {
    if (!is_free(node)) continue;
    const Position here = levels.position(node);
    const int x = here.x - low.x, y = here.y - low.y;
    node_at_[x * height_ + y] = node;
    Sums& cell = sums_[(x + 1) * (height_ + 1) + y + 1];
    cell.cost = problem.marginal_cost(flips, node), cell.used = problem.nodes[node].weight;
    for (const auto [other, e] : problem.links(node)) {
      const Position there = levels.position(other);
      if (problem.edges[e].across || there.x + there.y > here.x + here.y || !is_free(other)) continue;
      // An inner edge was charged to both ends. Its upper or right end gets both charges back,
      // unless the rectangle's side runs through the edge.
      const double refund = 2 * problem.edges[e].weight;
      cell.cost -= refund;
      if (there.x < here.x) {
        sums_[x * (height_ + 1) + y + 1].left_side += refund;
      } else {
        sums_[(x + 1) * (height_ + 1) + y].bottom_side += refund;
      }
    }
  }
  for (int x = 0; x <= width_; ++x) {
    Sums* column = &sums_[x * (height_ + 1)];
    for (int y = 1; y <= height_; ++y) {
      column[y].cost += column[y - 1].cost, column[y].used += column[y - 1].used;
      column[y].left_side += column[y - 1].left_side;
    }
    for (int y = 0; x > 0 && y <= height_; ++y) {
      const Sums& before = at(x - 1, y);
      column[y].cost += before.cost, column[y].used += before.used;
      column[y].bottom_side += before.bottom_side;
    }
  }

  capacity = std::min(capacity, at(width_, height_).used);
  if (capacity == 0) return;
  const double cells = static_cast<double>(capacity) / piece_weight * piece.size();
  stride_ = std::max({1, static_cast<int>(std::sqrt(cells) / TUNE("RES", 5)),
                      static_cast<int>(std::sqrt(1.0 * width_ * height_) / TUNE("LINES", 24))});
  const std::vector<int> xs = lattice(width_, stride_), ys = lattice(height_, stride_);
  coarse_.assign(kCapacityClasses, {0, 0, 0, 0, kInfinity, 0});
  const double per_capacity = kCapacityClasses / (capacity + 1.0) * (1 - 1e-12);
  scan(xs, xs, ys, ys, capacity, [&](const Rectangle& rectangle) {
    Rectangle& best = coarse_[static_cast<int>(rectangle.used * per_capacity)];
    if (rectangle.cost < best.cost) best = rectangle;
  });
  std::erase_if(coarse_, [](const Rectangle& rectangle) { return rectangle.used == 0; });
}

Rectangle RectangleTable::measure(int x0, int x1, int y0, int y1) const {
  const Sums &a = at(x0, y0), &b = at(x1, y0), &c = at(x0, y1), &d = at(x1, y1);
  const double sides = c.left_side - a.left_side + b.bottom_side - a.bottom_side;
  return {x0, x1, y0, y1, d.cost - c.cost - b.cost + a.cost + sides, d.used - c.used - b.used + a.used};
}

// Visits the rectangles with sides on these lines that hold something and fit the limit.
template <class Visit>
void RectangleTable::scan(const std::vector<int>& lefts, const std::vector<int>& rights,
                          const std::vector<int>& bottoms, const std::vector<int>& tops,
                          Capacity limit, Visit visit) const {
  for (int x0 : lefts) {
    for (int x1 : rights) {
      if (x1 <= x0) continue;
      auto first_top = tops.begin();
      for (int y0 : bottoms) {
        while (first_top != tops.end() && *first_top <= y0) ++first_top;
        for (auto top = first_top; top != tops.end(); ++top) {
          const Rectangle rectangle = measure(x0, x1, y0, *top);
          if (rectangle.used > limit) break;
          if (rectangle.used > 0) visit(rectangle);
        }
      }
    }
  }
}

Rectangle RectangleTable::refine(Rectangle best, Capacity limit) const {
  // A rectangle that is no gain yet would shrink to nothing.
  const Capacity least = best.cost < 0 ? 0 : best.used;
  std::vector<int> lefts, rights, bottoms, tops;
  for (int stride = (stride_ + 1) / 2;;) {
    const double before = best.cost;
    lines_near(best.x0, stride, width_, lefts), lines_near(best.x1, stride, width_, rights);
    lines_near(best.y0, stride, height_, bottoms), lines_near(best.y1, stride, height_, tops);
    scan(lefts, rights, bottoms, tops, limit, [&](const Rectangle& rectangle) {
      if (rectangle.cost < best.cost - kTolerance && rectangle.used >= least) best = rectangle;
    });
    if (best.cost < before) continue;
    if (stride == 1) return best;
    stride /= 2;
  }
}

std::optional<Rectangle> RectangleTable::best_within(Capacity limit) const {
  const Rectangle* best = nullptr;
  for (const Rectangle& rectangle : coarse_) {
    if (rectangle.used > limit || (rectangle.cost >= 0 && 2 * rectangle.used < limit)) continue;
    if (best == nullptr || rectangle.cost < best->cost) best = &rectangle;
  }
  if (best == nullptr) return std::nullopt;
  return refine(*best, limit);
}

Capacity RectangleTable::most_efficient() const {
  const auto rate = [](const Rectangle& rectangle) { return rectangle.cost / rectangle.used; };
  return coarse_.empty() ? 0 : std::ranges::min(coarse_, {}, rate).used;
}

std::vector<int> RectangleTable::nodes_in(const Rectangle& rectangle) const {
  std::vector<int> nodes;
  for (int x = rectangle.x0; x < rectangle.x1; ++x) {
    for (int y = rectangle.y0; y < rectangle.y1; ++y) {
      if (node_at_[x * height_ + y] >= 0) nodes.push_back(node_at_[x * height_ + y]);
    }
  }
  return nodes;
}

}  // namespace slip::flip
