#include "flip/greedy.hpp"

#include <queue>
#include <utility>

namespace slip::flip {

void fit_greedily(const Levels& levels, const std::vector<int>& region, Capacity capacity,
                  Choice& choice) {
  if (choice.used == capacity) return;
  const Problem& problem = levels.problem;
  const bool shedding = choice.used > capacity;
  const auto rate_of = [&](int node) {
    return problem.marginal_cost(choice.flips, node) / problem.nodes[node].weight;
  };
  using Offer = std::pair<double, int>;
  std::priority_queue<Offer, std::vector<Offer>, std::greater<>> offers;
  const auto offer_neighbours = [&](int node) {
    for (const Link& link : problem.links(node)) {
      if (choice.flips[link.node] == shedding) offers.emplace(rate_of(link.node), link.node);
    }
  };
  for (int node : region) {
    if (!shedding) {
      offer_neighbours(node);
    } else if (choice.flips[node]) {
      offers.emplace(rate_of(node), node);
    }
  }

  while (!offers.empty() && (shedding ? choice.used > capacity : offers.top().first < 0)) {
    const auto [rate, node] = offers.top();
    offers.pop();
    if (choice.flips[node] != shedding || rate != rate_of(node)) continue;  // outdated
    if (!shedding && choice.used + problem.nodes[node].weight > capacity) continue;
    problem.toggle(choice, node);
    offer_neighbours(node);
  }
}

}  // namespace slip::flip
