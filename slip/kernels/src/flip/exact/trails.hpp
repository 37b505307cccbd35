// The flips behind the entries of a pass, 32 to a record. Entries share their common past.
#pragma once

#include <vector>

#include "flip/exact/layer.hpp"

namespace slip::flip {

class Trails {
 public:
  // The trail of an entry that was the k-th at the start of the pass.
  static std::int32_t origin(std::size_t k) { return -1 - static_cast<std::int32_t>(k); }

  // To be called after each step.
  void note(int node, const std::vector<State*>& states);
  // Forgets the records that no entry leads to.
  void compact(const std::vector<State*>& states);

  // Writes the entry's flips, and returns which entry it was at the start.
  std::size_t follow(const Entry& entry, Flips& flips) const;
  std::size_t bytes() const { return records_.capacity() * sizeof(Record); }

 private:
  struct Record {
    std::uint32_t flips;
    std::int32_t previous;
  };

  std::vector<int> nodes_;
  std::vector<Record> records_;
  std::size_t compact_at_ = 1 << 22;
};

}  // namespace slip::flip
