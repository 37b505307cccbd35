#include "flip/exact/closing.hpp"

#include <algorithm>
#include <cmath>

namespace slip::flip {
namespace {

int block_size_for(const Staircase& staircase) {
  return static_cast<int>(std::sqrt(staircase.steps.size())) + 1;
}

}  // namespace

ClosingCosts::ClosingCosts(const Staircase& staircase)
    : staircase_(staircase),
      corners_(staircase.length + 1),
      block_size_(block_size_for(staircase)),
      block_ends_((staircase.steps.size() + block_size_ - 1) / block_size_),
      block_(block_size_) {}

double ClosingCosts::bytes(const Staircase& staircase) {
  return 2.0 * block_size_for(staircase) * sizeof(double) * std::pow(staircase.length + 1.0, 2);
}

// Takes a cell back: its top left corner replaces its bottom right one on the staircase. A path
// that runs towards higher places has the ones on its decided side.
void ClosingCosts::undo(const Staircase::Step& step, Table& table) const {
  const auto row = [&](int corner) { return &table[std::size_t(corner) * corners_]; };
  const int before = step.place, corner = before + 1, after = before + 2;
  for (int to = 0; to < corners_; ++to) {
    row(corner)[to] = std::min(step.left[0] + row(before)[to], step.top[1] + row(after)[to]);
  }
  row(corner)[corner] = 0;
  for (int from = 0; from < corners_; ++from) {
    if (from == corner) continue;
    double* distance = row(from);
    const double via_before = distance[before] + step.left[1],
                 via_after = distance[after] + step.top[0];
    const double there = distance[corner] = std::min(via_before, via_after);
    if (via_before + step.top[1] >= distance[after] && via_after + step.left[0] >= distance[before])
      continue;
    const double* onwards = row(corner);
    for (int to = 0; to < corners_; ++to)
      distance[to] = std::min(distance[to], there + onwards[to]);
  }
  // The corners that a band adds lie on the border, where paths are free.
  for (int from = 0; step.shift > 0 && from < corners_; ++from) {
    const double* source = row(std::min(from + step.shift, corners_ - 1));
    for (int to = 0; to < corners_; ++to) {
      row(from)[to] = source[std::min(to + step.shift, corners_ - 1)];
    }
  }
}

bool ClosingCosts::load(int step, const Deadline& deadline) {
  const int block = step / block_size_, offset = step % block_size_;
  const auto last_of = [&](int b) {
    return std::min<int>((b + 1) * block_size_, staircase_.steps.size()) - 1;
  };
  if (block_ends_.back().empty()) block_ends_.back().assign(std::size_t(corners_) * corners_, 0);
  int known = block;
  while (block_ends_[known].empty()) ++known;
  for (; known > block; --known) {
    Table table = block_ends_[known];
    for (int s = last_of(known); s > last_of(known - 1); --s) undo(staircase_.steps[s], table);
    block_ends_[known - 1] = std::move(table);
    if (deadline.passed()) return false;
  }
  if (block != loaded_block_ || offset < first_loaded_) {
    block_[last_of(block) % block_size_] = block_ends_[block];
    for (int s = last_of(block); s > step; --s) {
      undo(staircase_.steps[s], block_[s % block_size_ - 1] = block_[s % block_size_]);
    }
    loaded_block_ = block, first_loaded_ = offset;
  }
  distance_ = block_[offset].data();
  return true;
}

double ClosingCosts::operator()(std::span<const int> ends, std::vector<double>& scratch) const {
  const int count = static_cast<int>(ends.size());
  // Paths lead from the start of a run, an even end, to an odd one.
  const auto pair = [&](int i, int j) {
    return i % 2 == 0 ? distance_[ends[i] * corners_ + ends[j]]
                      : distance_[ends[j] * corners_ + ends[i]];
  };
  if (count == 0) return 0;
  if (count == 2) return pair(0, 1);
  if (count == 4) return std::min(pair(0, 1) + pair(2, 3), pair(0, 3) + pair(1, 2));

  scratch.resize((count + 1) * (count + 1));
  const auto best = [&](int first, int end) -> double& {
    return scratch[first * (count + 1) + end];
  };
  for (int first = count; first >= 0; --first) {
    best(first, first) = 0;
    for (int end = first + 2; end <= count; end += 2) {
      double cheapest = kInfinity;
      for (int mate = first + 1; mate < end; mate += 2) {
        cheapest =
            std::min(cheapest, pair(first, mate) + best(first + 1, mate) + best(mate + 1, end));
      }
      best(first, end) = cheapest;
    }
  }
  return best(0, count);
}

}  // namespace slip::flip
