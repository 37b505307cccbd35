#include "flip/exact/layer.hpp"

#include <algorithm>
#include <limits>
#include <new>

namespace slip::flip {

void Shard::clear() {
  states.clear();
  entry_count = current_ = filled_ = 0;
  least_used = std::numeric_limits<Capacity>::max(), most_used = 0;
}

void Shard::add(std::span<const Word> pattern, std::span<const Entry> entries) {
  const State header{static_cast<std::uint32_t>(pattern.size()),
                     static_cast<std::uint32_t>(entries.size())};
  while (current_ < blocks_.size() && filled_ + header.bytes() > blocks_[current_].size)
    ++current_, filled_ = 0;
  if (current_ == blocks_.size()) {
    const std::size_t size =
        std::max(header.bytes(), std::clamp<std::size_t>(held_, 1 << 12, 1 << 22));
    blocks_.push_back({std::make_unique_for_overwrite<std::byte[]>(size), size});
    held_ += size;
  }
  State* state = states.emplace_back(new (blocks_[current_].memory.get() + filled_) State(header));
  filled_ += header.bytes();
  std::ranges::uninitialized_copy(pattern, state->pattern());
  std::ranges::uninitialized_copy(entries, state->entries());
  entry_count += entries.size();
  least_used = std::min(least_used, entries.front().used);
  most_used = std::max(most_used, entries.back().used);
}

void StateIndex::build(const std::vector<State*>& states, int place) {
  place_ = place;
  passive_.assign(states[0]->words, ~Word{0});
  set_bit(passive_, place, false), set_bit(passive_, place + 1, false);
  const int bits = std::bit_width(2 * states.size());
  shift_ = 64 - bits;
  slots_.assign(std::size_t{1} << bits, {});
  for (State* state : states) {
    const Word key = hash(state->pattern());
    std::size_t at = key >> shift_;
    while (slots_[at].state) at = (at + 1) & (slots_.size() - 1);
    slots_[at] = {key, state};
  }
}

}  // namespace slip::flip
