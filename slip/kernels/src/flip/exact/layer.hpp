// The states of the exact frontier program after one step, and how to find one by its pattern.
#pragma once

#include <bit>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "flip/problem.hpp"

namespace slip::flip {

using Word = std::uint64_t;
using Pattern = std::span<Word>;

inline bool bit_at(std::span<const Word> pattern, int place) {
  return pattern[place / 64] >> (place % 64) & 1;
}

inline void set_bit(Pattern pattern, int place, bool bit) {
  Word& word = pattern[place / 64];
  word = (word & ~(Word{1} << place % 64)) | Word{bit} << place % 64;
}

// By fewer than 64 places.
inline void shift_up(Pattern pattern, int places) {
  for (std::size_t w = pattern.size(); places > 0 && w-- > 0;) {
    pattern[w] = pattern[w] << places | (w > 0 ? pattern[w - 1] >> (64 - places) : 0);
  }
}

// The places whose bit differs from the one below. The pattern's highest bit must be 0.
inline void find_run_ends(std::span<const Word> pattern, std::vector<int>& ends) {
  ends.clear();
  Word carry = 0;
  for (std::size_t w = 0; w < pattern.size(); carry = pattern[w++] >> 63) {
    for (Word changes = pattern[w] ^ (pattern[w] << 1 | carry); changes; changes &= changes - 1) {
      ends.push_back(static_cast<int>(64 * w) + std::countr_zero(changes));
    }
  }
}

// A partial step.
struct Entry {
  double cost;
  Capacity used;
  std::uint32_t recent;  // its latest flips, the last in the lowest bit
  std::int32_t trail;    // where the earlier ones are recorded
};

// A pattern with its entries, by rising capacity and falling cost. All three lie in one stretch of
// memory, so that looking a state up costs a single cache miss.
struct alignas(Word) State {
  std::uint32_t words, count;

  Pattern pattern() { return {reinterpret_cast<Word*>(this + 1), words}; }
  std::span<Entry> entries() { return {reinterpret_cast<Entry*>(pattern().data() + words), count}; }
  std::size_t bytes() const { return sizeof(State) + words * sizeof(Word) + count * sizeof(Entry); }
};

// The states that one thread has made.
class Shard {
 public:
  void clear();
  void add(std::span<const Word> pattern, std::span<const Entry> entries);
  std::size_t bytes() const { return held_ + states.capacity() * sizeof(State*); }

  std::vector<State*> states;
  std::size_t entry_count = 0;
  Capacity least_used = 0, most_used = 0;

 private:
  struct Block {
    std::unique_ptr<std::byte[]> memory;
    std::size_t size;
  };
  std::vector<Block> blocks_;  // kept from step to step
  std::size_t current_ = 0, filled_ = 0, held_ = 0;
};

// Finds states by pattern. Siblings, whose patterns differ only in the two bits that the next step
// replaces, share a hash and so lie side by side.
class StateIndex {
 public:
  void build(const std::vector<State*>& states, int place);
  std::size_t bytes() const { return slots_.capacity() * sizeof(Slot); }

  // Calls `visit` for each sibling of the pattern, and for the state of the pattern itself.
  template <class Visit>
  void for_siblings(std::span<const Word> pattern, Visit visit) const {
    const Word key = hash(pattern);
    for (std::size_t at = key >> shift_; slots_[at].state; at = (at + 1) & (slots_.size() - 1)) {
      if (slots_[at].key == key && are_siblings(slots_[at].state->pattern(), pattern))
        visit(*slots_[at].state);
    }
  }

  State* find(std::span<const Word> pattern) const {
    State* found = nullptr;
    for_siblings(pattern, [&](State& state) {
      if (active_bits(state.pattern()) == active_bits(pattern)) found = &state;
    });
    return found;
  }

  int active_bits(std::span<const Word> pattern) const {
    return bit_at(pattern, place_) + 2 * bit_at(pattern, place_ + 1);
  }

 private:
  struct Slot {
    Word key;
    State* state;
  };

  Word hash(std::span<const Word> pattern) const {
    Word key = 0;
    for (std::size_t w = 0; w < pattern.size(); ++w) {
      key = (key ^ key >> 29 ^ (pattern[w] & passive_[w])) * 0x9E3779B97F4A7C15u;
    }
    return key;
  }

  bool are_siblings(std::span<const Word> a, std::span<const Word> b) const {
    Word difference = 0;
    for (std::size_t w = 0; w < a.size(); ++w) difference |= (a[w] ^ b[w]) & passive_[w];
    return difference == 0;
  }

  std::vector<Slot> slots_;
  std::vector<Word> passive_;
  int place_ = 0, shift_ = 0;
};

}  // namespace slip::flip
