#include "flip/fast/rectangle_table.hpp"

namespace slip::flip {

void Cover::add(const Rectangle& rectangle) {
  for (std::size_t k = 0, count = terms.size(); k < count; ++k) {
    if (auto both = meeting(terms[k].box, rectangle)) terms.push_back({*both, -terms[k].sign});
  }
  terms.push_back({rectangle, 1});
}

RectangleTable::RectangleTable(const Levels& levels, const std::vector<int>& piece, const Box& box,
                               const Flips& flips)
    : borders_{std::vector<int>(box.width + 1), std::vector<int>(box.height + 1)},
      height_(box.height),
      node_at_(index(box.width + 1, 0), -1),
      costs_(kCorners * node_at_.size()),
      used_(node_at_.size()) {
  const Problem& problem = levels.problem;
  const auto is_free = [&](int node) { return !flips[node] && levels.may_toggle(flips, node); };
  int count = 0;
  for (int node : piece) {
    if (!is_free(node)) continue;
    const Position here = levels.position(problem.nodes[node]);
    const int x = here.x - box.corner.x, y = here.y - box.corner.y;
    node_at_[index(x, y)] = node, ++count;
  }
  for (int x = 0; x < box.width; ++x) add_column(problem, flips, x);
  for (double* all = costs_.data(); all != costs_.data() + costs_.size(); all += kCorners) {
    double &left = all[kLow[kX]], &bottom = all[kLow[kY]], &both = all[kLow[kX] + kLow[kY]];
    both = *all - left - bottom, bottom = *all - bottom, left = *all - left;
  }
  if (count > 0) mean_weight_ = static_cast<double>(capacity()) / count;
}

// Until all are done, the costs for a low side hold only what that side cuts off.
void RectangleTable::add_column(const Problem& problem, const Flips& flips, int x) {
  const int* nodes = &node_at_[index(x, 0)];
  double *before = &costs_[kCorners * index(x, 0)], *after = &costs_[kCorners * index(x + 1, 0)];
  double cost = 0, cut_by_left = 0;
  Capacity used = 0;
  int x_borders = 0, count = 0;
  for (int y = 0; y < height_; ++y) {
    // An inner edge is charged to both ends. Its upper or right end gets both charges back, unless
    // the rectangle's side runs through the edge.
    double to_left = 0, to_below = 0;
    if (const int node = nodes[y]; node >= 0) {
      const int left = x > 0 ? nodes[y - (height_ + 1)] : -1, below = y > 0 ? nodes[y - 1] : -1;
      int edges_left = 0, edges_below = 0;
      double own = problem.nodes[node].cost;
      for (const auto [other, e] : problem.links(node)) {
        const Edge& edge = problem.edges[e];
        if (other == left) {
          to_left += 2 * edge.weight, own -= edge.weight, ++edges_left;
        } else if (other == below) {
          to_below += 2 * edge.weight, own -= edge.weight, ++edges_below;
        } else {
          own += edge.cost_of_flip(flips[other]);
        }
      }
      cost += own;
      used += problem.nodes[node].weight;
      ++count, x_borders += 1 - 2 * edges_left;
      borders_[kY][y] += 1 - 2 * edges_below, ++borders_[kY][y + 1];
    }
    after[kLow[kY]] = before[kLow[kY]] + to_below;
    before += kCorners, after += kCorners;
    before[kLow[kX]] = cut_by_left += to_left;
    *after = *before + cost;
    used_[index(x + 1, y + 1)] = used_[index(x, y + 1)] + used;
  }
  borders_[kX][x] += x_borders, borders_[kX][x + 1] += count;
}

Rectangle RectangleTable::measure(Rectangle rectangle, const Cover& taken) const {
  rectangle.cost = 0, rectangle.used = 0;
  const auto add = [&](const Rectangle& r, int sign) {
    const std::size_t left = offset(kX, 2 * r.x0), right = offset(kX, 2 * r.x1 + 1);
    const std::size_t bottom = offset(kY, 2 * r.y0), top = offset(kY, 2 * r.y1 + 1);
    const std::size_t a = left + bottom, b = right + bottom, c = left + top, d = right + top;
    rectangle.cost += sign * ((cost_to(d) - cost_to(c)) + (cost_to(a) - cost_to(b)));
    rectangle.used += sign * ((used_to(d) - used_to(c)) + (used_to(a) - used_to(b)));
  };
  add(rectangle, 1);
  for (const auto& [box, sign] : taken.terms) {
    if (const std::optional<Rectangle> both = meeting(box, rectangle)) add(*both, -sign);
  }
  return rectangle;
}

std::vector<int> RectangleTable::nodes_in(const Rectangle& rectangle) const {
  std::vector<int> nodes;
  nodes.reserve(std::size_t(rectangle.x1 - rectangle.x0) * (rectangle.y1 - rectangle.y0));
  for (int x = rectangle.x0; x < rectangle.x1; ++x) {
    for (int y = rectangle.y0; y < rectangle.y1; ++y) {
      if (node_at_[index(x, y)] >= 0) nodes.push_back(node_at_[index(x, y)]);
    }
  }
  return nodes;
}

}  // namespace slip::flip
