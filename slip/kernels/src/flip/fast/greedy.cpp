#include "flip/fast/greedy.hpp"

#include <algorithm>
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
  std::vector<Offer> first_offers;
  first_offers.reserve(region.size());
  for (int node : region) {
    if (shedding && choice.flips[node]) first_offers.emplace_back(rate_of(node), node);
  }
  std::priority_queue offers(std::greater<>{}, std::move(first_offers));
  const auto offer_neighbours = [&](int node) {
    for (const Link& link : problem.links(node)) {
      if (choice.flips[link.node] == shedding) offers.emplace(rate_of(link.node), link.node);
    }
  };
  if (!shedding) std::ranges::for_each(region, offer_neighbours);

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
