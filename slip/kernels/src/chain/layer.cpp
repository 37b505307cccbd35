#include "chain/layer.hpp"

#include <algorithm>
#include <cmath>

#include "vectorised.hpp"

namespace slip {

Layer::Layer(int rows, int64_t width) : width_(width), costs_(rows * width, kInfinity) {
  for (int k = 0; k < rows; ++k) (*this)[k][0] = 0;
}

Decisions::Decisions(int64_t cells, int values, int kinds, int64_t width)
    : values_(values), kinds_(kinds), width_(width) {
  const size_t count = (cells * values * kinds / 64 + 1) * width;
  words_.reset(static_cast<uint64_t*>(std::calloc(count, sizeof(uint64_t))));
  if (!words_) throw std::bad_alloc();
}

double Decisions::bytes(double cells, double values, double kinds, double width) {
  return 8 * (std::floor(cells * values * kinds / 64) + 1) * width;
}

Decisions::Row Decisions::row(int cell, int k, Kind kind) {
  const int64_t place = index(cell, k, kind);
  return {&words_[place / 64 * width_], uint64_t{1} << place % 64};
}

bool Decisions::taken(int cell, int k, Kind kind, int64_t used) const {
  const int64_t place = index(cell, k, kind);
  return words_[place / 64 * width_ + used] >> place % 64 & 1;
}

SLIP_VECTORISED
void shift(std::span<double> target, std::span<const double> source, int64_t use, double cost) {
  const int64_t start = std::min<int64_t>(use, std::ssize(target));
  const int64_t end = std::min<int64_t>(use + std::ssize(source), std::ssize(target));
  std::fill(target.begin(), target.begin() + start, kInfinity);
  for (int64_t r = start; r < end; ++r) target[r] = source[r - use] + cost;
  std::fill(target.begin() + end, target.end(), kInfinity);
}

SLIP_VECTORISED
void improve(std::span<double> target, std::span<const double> source, int64_t use, double cost,
             Decisions::Row row) {
  const int64_t end = std::ssize(target);
  for (int64_t r = use; r < end; ++r) {
    const double offer = source[r - use] + cost, held = target[r];
    row.words[r] |= offer < held ? row.bit : 0;
    target[r] = std::min(held, offer);
  }
}

void allow_jump(Layer& layer, const Forest& forest, int cell, Decisions& decisions) {
  const auto jump = [&](int from, int to, Decisions::Kind kind) {
    improve(layer[to], layer[from], 0, forest.jump(cell, from, to), decisions.row(cell, to, kind));
  };
  const int top = forest.value_count() - 1;
  for (int k = 1; k <= top; ++k) jump(k - 1, k, Decisions::from_below);
  for (int k = top - 1; k >= 0; --k) jump(k + 1, k, Decisions::from_above);
}

int value_before_jump(const Decisions& decisions, int cell, int k, int64_t used) {
  while (decisions.taken(cell, k, Decisions::from_above, used)) ++k;
  while (decisions.taken(cell, k, Decisions::from_below, used)) --k;
  return k;
}

State cheapest_state(const Layer& layer, int rows, int64_t radius) {
  State best{0, 0};
  for (int64_t used = 0; used < layer.width() && used <= radius; ++used) {
    for (int k = 0; k < rows; ++k) {
      if (layer[k][used] < layer[best.k][best.used]) best = {k, used};
    }
  }
  return best;
}

}  // namespace slip
