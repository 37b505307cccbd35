#include "labels/labelling.hpp"

#include <numeric>

namespace slip::labels {

Labelling::Labelling(int count, std::vector<Totals> entries, std::vector<Edge> edges,
                     std::vector<double> jumps)
    : count(count),
      cells(entries.size() / count),
      entries(std::move(entries)),
      edges(std::move(edges)),
      jumps(std::move(jumps)),
      first_link_(cells + 1),
      links_(2 * this->edges.size()) {
  for (const Edge& edge : this->edges) ++first_link_[edge.tail + 1], ++first_link_[edge.head + 1];
  std::partial_sum(first_link_.begin(), first_link_.end(), first_link_.begin());
  std::vector<int> next = first_link_;
  for (int e = 0; const Edge& edge : this->edges) {
    links_[next[edge.tail]++] = {edge.head, e};
    links_[next[edge.head]++] = {edge.tail, e++};
  }
}

Totals Labelling::totals(const Places& places) const {
  Totals sum;
  for (int cell = 0; cell < cells; ++cell) sum = sum + entry(cell, places[cell]);
  for (const Edge& edge : edges)
    sum.cost += jump(edge.weight, places[edge.tail], places[edge.head]);
  return sum;
}

}  // namespace slip::labels
