#include "anneal/model.hpp"

namespace slip::anneal {

bool ChainRules::are_kept_by(const std::vector<int>& places) const {
  std::int64_t length = 0, switches = 0;
  const std::size_t count = places.size(), values = shortest.size();
  for (std::size_t block = 0; block < count; ++block) {
    const int place = places[block];
    length += lengths[block];
    const bool is_last = block + 1 == count;
    if (!is_last && places[block + 1] == place) continue;
    const bool is_first = switches == 0;
    const bool is_held = (!is_first && !is_last) || (is_first && holds_first) ||
                         (is_last && holds_last);
    if (length > longest[place] || (is_held && length < shortest[place])) return false;
    if (is_last) break;
    if (++switches > most_switches || is_forbidden[place * values + places[block + 1]]) {
      return false;
    }
    length = 0;
  }
  return true;
}

}  // namespace slip::anneal
