#include "flip/exact/trails.hpp"

#include <algorithm>

namespace slip::flip {

void Trails::note(int node, const std::vector<State*>& states) {
  nodes_.push_back(node);
  if (nodes_.size() % 32 != 0) return;
  if (records_.size() > compact_at_) compact(states);
  for (State* state : states) {
    for (Entry& entry : state->entries()) {
      records_.push_back({entry.recent, entry.trail});
      entry.trail = static_cast<std::int32_t>(records_.size()) - 1;
    }
  }
}

void Trails::compact(const std::vector<State*>& states) {
  const auto for_all_trails = [&](auto visit) {
    for (State* state : states) {
      for (Entry& entry : state->entries()) {
        if (entry.trail >= 0) visit(entry.trail);
      }
    }
  };
  std::vector<std::int32_t> renumbered(records_.size());
  for_all_trails([&](std::int32_t trail) {
    for (; trail >= 0 && !renumbered[trail]; trail = records_[trail].previous)
      renumbered[trail] = 1;
  });
  std::int32_t kept = 0;
  for (std::size_t k = 0; k < records_.size(); ++k) {
    if (!renumbered[k]) continue;
    const auto [flips, previous] = records_[k];
    records_[kept] = {flips, previous < 0 ? previous : renumbered[previous]};
    renumbered[k] = kept++;
  }
  for_all_trails([&](std::int32_t& trail) { trail = renumbered[trail]; });
  records_.resize(kept), records_.shrink_to_fit();
  compact_at_ = std::max(compact_at_, 4 * records_.size());
}

std::size_t Trails::follow(const Entry& entry, Flips& flips) const {
  Record record{entry.recent, entry.trail};
  for (std::size_t k = nodes_.size(); k > 0; --k, record.flips >>= 1) {
    if (k % 32 == 0) record = records_[record.previous];
    flips[nodes_[k - 1]] = record.flips & 1;
  }
  return -1 - record.previous;
}

}  // namespace slip::flip
