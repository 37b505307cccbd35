#include "flip/beam/beam.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

#include "flip/beam/pareto_lists.hpp"
#include "flip/ranking.hpp"

namespace slip::flip {
namespace {

using namespace beam;

// The width of the beam is shared among so many ranges of the capacity used, so that entries which
// have used little are not crowded out.
constexpr int kBuckets = 8;
// A trail has a bit for each of the latest nodes, and above them the index of the trail before.
constexpr int kNodesPerTrail = 32;
// The hash table of states has at least 2 to this power of slots.
constexpr int kLeastTableBits = 7;
// What deciding a node counts as work, before its entries and states.
constexpr double kWorkPerStep = 20;
constexpr double kBytesPerEntry = 250;  // or state, with its successors and room for them to grow
constexpr double kMostBytes = 2e10;     // so that an int can count the entries and their trails

struct Rating {
  double score;
  int bucket;
};

// For buffers that only grow.
template <class T>
T* room_for(std::size_t count, std::vector<T>& buffer) {
  if (buffer.size() < count) buffer.resize(count + count / 4 + 64);
  return buffer.data();
}

class BeamSearch {
 public:
  BeamSearch(const Problem& problem, const Flow& flow, const std::vector<int>& order,
             Capacity capacity, const Flips& incumbent, double cutoff, const Deadline& deadline)
      : problem_(problem),
        order_(order),
        net_costs_(net_costs_of(problem, flow)),
        to_go_(problem, net_costs_),
        frontier_(problem, flow, incumbent),
        capacity_(capacity),
        incumbent_(incumbent),
        cutoff_(cutoff),
        deadline_(deadline),
        lists_({net_costs_.offset, 0, 0}),
        store_{{0, 0, 1, {}, -kInfinity}},
        states_(store_) {
    trails_.reserve(2 * order.size());
  }

  Answer run(int width) {
    while (goes_on()) {
      if ((decided_ % 64 == 0 && deadline_.passed()) || !decide()) return {false, {}};
      if (entry_count_ > width + width / 2) narrow(width);
      file_trails();
    }
    return {complete_, best_flips()};
  }

  Answer run_without_beam(Resources& resources) {
    double layer_bytes = 0;
    while (goes_on()) {
      const double back_edges = problem_.links(order_[decided_]).size() / 2.0;
      resources.work_left -= kWorkPerStep + entry_count_ + (2 + back_edges) * states_.size();
      layer_bytes = std::max(layer_bytes, kBytesPerEntry * (entry_count_ + states_.size()));
      const double bytes = layer_bytes + 3.0 * sizeof(Entry::trail) * trails_.size();
      if (resources.work_left < 0 || bytes > std::min(resources.memory, kMostBytes) ||
          deadline_.passed() || !decide() || !complete_) {
        return {false, {}};
      }
      file_trails();
    }
    return {true, best_flips()};
  }

 private:
  bool goes_on() const { return decided_ < std::ssize(order_) && !states_.empty(); }
  Promise promise() const { return {to_go_.table(), capacity_, cutoff_}; }

  std::optional<Flips> best_flips() const {
    if (states_.empty() || lists_.back(states_[0]).cost >= cutoff_) return std::nullopt;
    Flips flips(problem_.size());
    std::uint64_t trail = lists_.back(states_[0]).trail;
    for (int k = decided_ - 1; k >= 0; --k) {
      if ((k + 1) % kNodesPerTrail == 0) trail = trails_[trail >> kNodesPerTrail];
      flips[order_[k]] = trail >> k % kNodesPerTrail & 1;
    }
    return flips;
  }

  void file_trails() {
    if (decided_ % kNodesPerTrail != 0) return;
    for (Entry& entry : lists_.unshare({states_})) {
      trails_.push_back(
          std::exchange(entry.trail, std::uint64_t{trails_.size()} << kNodesPerTrail));
    }
  }

  // Each state has two successors, and those with the same pattern merge. False if time ran out.
  bool decide() {
    const int node = order_[decided_];
    const Entry flip{net_costs_.of_node[node], problem_.nodes[node].weight,
                     std::uint64_t{1} << decided_++ % kNodesPerTrail};
    to_go_.remove(node);
    to_go_.tabulate(std::max<Capacity>(0, capacity_ - most_used_ - flip.used),
                    capacity_ - least_used_);
    const Promise promise = this->promise();
    const Frontier::Change change = frontier_.enter(node, [&] { return disputed_bits(); });
    double penalty[2] = {0, 0};
    if (change.held) penalty[!incumbent_[node]] = kInfinity, complete_ = false;

    State *const first = room_for(2 * states_.size(), next_store_), *last = first;
    const int bits = std::max<int>(kLeastTableBits, std::bit_width(4 * states_.size()));
    std::int64_t* const table = room_for(std::size_t{1} << bits, table_);
    const std::int64_t serial = next_serial_;
    const auto add = [&](State successor, double of_edges) {
      // A promise never improves, so this often spares a look at the entries.
      if ((successor.floor += of_edges) >= promise.cutoff) return;
      successor.shift.cost += of_edges;
      if (!lists_.trim(successor, promise)) return;
      std::size_t slot = (successor.pattern * 0x9E3779B97F4A7C15u) >> (64 - bits);
      for (; table[slot] >= serial; slot = (slot + 1) & ((std::size_t{1} << bits) - 1)) {
        State& known = first[table[slot] - serial];
        if (known.pattern == successor.pattern) return lists_.merge(known, successor, promise);
      }
      table[slot] = serial + (last - first);
      *last++ = successor;
    };
    for (int count = 0; State& state : states_) {
      if (++count % 4096 == 0 && deadline_.passed()) return false;
      if (!lists_.has_room()) lists_.unshare({states_.subspan(count - 1), {first, last}});
      double of_edges[2] = {penalty[0], penalty[1]};
      for (const Frontier::BackEdge& back : change.back_edges) {
        const double* cost = back.cost[(state.pattern & back.bit) != 0];
        of_edges[0] += cost[0], of_edges[1] += cost[1];
      }
      const Pattern pattern = state.pattern & change.staying;
      add({pattern, state.begin, state.end, state.shift, state.floor}, of_edges[0]);
      add({pattern | change.own_bit, state.begin, state.end, state.shift + flip, state.floor},
          of_edges[1]);
    }
    store_.swap(next_store_);
    states_ = {first, last}, next_serial_ += last - first;
    take_stock();
    return true;
  }

  // One pattern, and the bits in which any other differs from it.
  std::pair<Pattern, Pattern> disputed_bits() const {
    Pattern disputed = 0;
    for (const State& state : states_) disputed |= state.pattern ^ states_[0].pattern;
    return {states_[0].pattern, disputed};
  }

  void take_stock() {
    Capacity least = capacity_, most = 0;
    int count = 0;
    for (const State& state : states_) {
      least = std::min(least, lists_.front(state).used),
      most = std::max(most, lists_.back(state).used);
      count += state.size();
    }
    least_used_ = least, most_used_ = most, entry_count_ = count;
  }

  // Keeps the most promising entries of each range of capacities. The bound flatters those that
  // have used little, so they must not compete with the others.
  void narrow(int width) {
    const std::span<Entry> entries = lists_.unshare({states_});
    const Promise promise = this->promise();
    const double per_capacity = kBuckets / (most_used_ - least_used_ + 1.0) * (1 - 1e-12);
    const std::size_t stride = entries.size();
    Rating* const ratings = room_for(stride, ratings_);
    double* const scores = room_for(kBuckets * stride, scores_);
    std::array<int, kBuckets> sizes{}, room;
    for (std::size_t k = 0; k < stride; ++k) {
      const double score = promise(entries[k]);
      const int bucket = static_cast<int>((entries[k].used - least_used_) * per_capacity);
      ratings[k] = {score, bucket};
      scores[bucket * stride + sizes[bucket]] = score;
      sizes[bucket] += score < promise.cutoff;
    }
    // Without the hopeless entries there may be few enough.
    const bool crowded = std::reduce(sizes.begin(), sizes.end()) > width + width / 2;
    complete_ &= !crowded;
    const int share = crowded ? width / (kBuckets - std::ranges::count(sizes, 0)) : entry_count_;
    std::array<double, kBuckets> limit;
    for (int b = 0; b < kBuckets; ++b) {
      const bool full = sizes[b] > share;
      limit[b] = full ? nth_least({scores + b * stride, std::size_t(sizes[b])}, share)
                      : cutoff_ + kTolerance;
      // The quarter is for ties. Even net costs make many, and round-off is not to decide them.
      room[b] = full ? share + share / 4 : 0;
    }
    int kept = 0, living = 0;
    for (State state : states_) {
      const int begin = kept;
      for (int k = state.begin; k < state.end; ++k) {
        const auto [score, b] = ratings[k];
        const bool leads = score < limit[b] - kTolerance, ties = score <= limit[b] + kTolerance;
        const bool has_room = room[b] > 0, stays = leads | (ties & has_room);
        entries[kept] = entries[k];
        room[b] -= stays, kept += stays;
      }
      state.begin = begin, state.end = kept;
      states_[living] = state, living += kept > begin;
    }
    states_ = states_.first(living);
    take_stock();
  }

  const Problem& problem_;
  const std::vector<int>& order_;
  const NetCosts net_costs_;
  KnapsackBound to_go_;
  Frontier frontier_;
  const Capacity capacity_;
  const Flips& incumbent_;
  const double cutoff_;
  const Deadline& deadline_;

  int decided_ = 0;
  bool complete_ = true;  // only what cannot be best was dropped
  ParetoLists lists_;
  std::vector<State> store_, next_store_;
  std::span<State> states_;
  int entry_count_ = 1;
  Capacity least_used_ = 0, most_used_ = 0;
  std::vector<std::uint64_t> trails_;

  // States have serial numbers, so that the hash table never needs to be cleared.
  std::vector<std::int64_t> table_;
  std::int64_t next_serial_ = 1;
  std::vector<Rating> ratings_;
  std::vector<double> scores_;
};

}  // namespace

Answer beam_search(const Problem& problem, const Flow& flow, const std::vector<int>& order,
                   Capacity capacity, const Choice& incumbent, double cutoff, int width,
                   const Deadline& deadline) {
  return BeamSearch(problem, flow, order, capacity, incumbent.flips, cutoff, deadline).run(width);
}

Answer full_search(const Problem& problem, const Flow& flow, const std::vector<int>& order,
                   Capacity capacity, const Choice& incumbent, double cutoff,
                   Resources& resources) {
  return BeamSearch(problem, flow, order, capacity, incumbent.flips, cutoff, resources.deadline)
      .run_without_beam(resources);
}

}  // namespace slip::flip
