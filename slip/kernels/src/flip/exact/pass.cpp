#include "flip/exact/pass.hpp"

#include <algorithm>
#include <atomic>
#include <future>
#include <ranges>

#include "flip/exact/transition.hpp"

namespace slip::flip {
namespace {

// Work is counted in entries. A state, a step and one closing distance count as so many.
constexpr double kWorkPerState = 10, kWorkPerStep = 50, kWorkPerDistance = 0.004;
// A step gets one more thread for so much work, as less would not pay for the handover.
constexpr double kWorkPerThread = 15000;
// Comparing all patterns for dominance is dear, so only every so many steps do it.
constexpr int kStepsPerFullComparison = 32;

class Pass {
 public:
  Pass(const Goal& goal, Plan& plan, KnapsackBound& to_go, Resources& resources)
      : goal_(goal),
        plan_(plan),
        to_go_(to_go),
        resources_(resources),
        rules_(resources.rules),
        words_(plan.staircase.length / 64 + 1),
        stakes_(plan.staircase.length, words_),
        closing_fits_(rules_.closing && ClosingCosts::bytes(plan.staircase) < resources.memory / 4),
        expanders_(resources.threads),
        shards_(resources.threads),
        next_shards_(resources.threads) {}

  ~Pass() {
    for (int node : decided_ | std::views::reverse) to_go_.restore(node);
  }

  std::optional<PassResult> run(std::vector<Entry> start, double most_work) {
    for (std::size_t k = 0; k < start.size(); ++k) start[k].trail = Trails::origin(k);
    next_shards_[0].clear();
    next_shards_[0].add(std::vector<Word>(words_), start);
    collect(1);

    const double work_floor = std::max(0.0, resources_.work_left - most_work);
    const std::vector<Staircase::Step>& steps = plan_.staircase.steps;
    for (int s = 0; s < std::ssize(steps) && !states_.empty(); ++s) {
      if (steps[s].shift > 0) begin_band(steps[s].shift);
      if (steps[s].node < 0) continue;
      resources_.work_left -= kWorkPerStep + work_;
      if (resources_.work_left < work_floor || !decide(s)) return std::nullopt;
    }
    trails_.compact(states_);
    PassResult passed{{}, std::move(trails_)};
    for (State* state : states_)
      passed.entries.assign(state->entries().begin(), state->entries().end());
    return passed;
  }

 private:
  void begin_band(int shift) {
    for (State* state : states_) shift_up(state->pattern(), shift);
    stakes_.shift(shift);
    last_place_ += shift;
  }

  bool decide(int s) {
    const Staircase::Step& step = plan_.staircase.steps[s];
    const Capacity weight = goal_.problem.nodes[step.node].weight;
    to_go_.remove(decided_.emplace_back(step.node));
    to_go_.tabulate(std::max<Capacity>(0, goal_.capacity - most_used_ - weight),
                    goal_.capacity - least_used_);
    index_.build(states_, step.place);
    stakes_.sum_up();

    const int length = plan_.staircase.length;
    const bool closes = closing_fits_ && (!rules_.thrifty || work_ > length * length / 16.0);
    if (closes) {
      const double tables = std::exchange(has_closed_, true) ? 1 : plan_.staircase.steps.size() - s;
      resources_.work_left -= tables * kWorkPerDistance * length * length;
      if (resources_.work_left < 0) return false;
    }
    if (closes && !plan_.closing.load(s, resources_.deadline)) return false;
    const bool compare_all = decided_.size() % kStepsPerFullComparison == 0;
    const Transition transition{step,
                                goal_.net_costs.of_node[step.node],
                                weight,
                                goal_.capacity,
                                rules_.cutoff ? goal_.cutoff : kInfinity,
                                index_,
                                to_go_,
                                closes ? &plan_.closing : nullptr,
                                rules_.dominance ? &stakes_ : nullptr,
                                compare_all ? 0 : last_place_,
                                compare_all ? length : last_place_ + 2};
    if (!expand_all(transition)) return false;
    stakes_.replace(step);
    last_place_ = step.place;
    trails_.note(step.node, states_);
    return true;
  }

  // Threads take consecutive stretches of the states, so their number does not change the result.
  bool expand_all(const Transition& transition) {
    const double worth = rules_.thrifty ? work_ / kWorkPerThread : kInfinity;
    const int threads = static_cast<int>(std::clamp<double>(worth, 1, resources_.threads));
    const double room = (resources_.memory - bytes_outside_next_layer()) / threads;
    std::atomic<bool> stopped = false;
    const auto work = [&](int thread) {
      Shard& successors = next_shards_[thread];
      successors.clear();
      const std::size_t first = states_.size() * thread / threads,
                        end = states_.size() * (thread + 1) / threads;
      for (std::size_t k = first; k < end && !stopped; ++k) {
        const bool check = (k - first) % 256 == 0;
        if (check && (successors.bytes() > room || (thread == 0 && resources_.deadline.passed())))
          stopped = true;
        expanders_[thread].expand(transition, *states_[k], successors);
      }
    };
    std::vector<std::future<void>> others;
    try {
      for (int thread = 1; thread < threads; ++thread)
        others.push_back(std::async(std::launch::async, work, thread));
      work(0);
    } catch (...) {
      stopped = true;
      throw;
    }
    for (std::future<void>& other : others) other.get();
    if (!stopped) collect(threads);
    return !stopped;
  }

  void collect(int threads) {
    shards_.swap(next_shards_);
    states_.clear();
    work_ = 0, least_used_ = goal_.capacity, most_used_ = 0;
    for (const Shard& shard : std::span(shards_).first(threads)) {
      states_.insert(states_.end(), shard.states.begin(), shard.states.end());
      work_ += shard.entry_count + kWorkPerState * shard.states.size();
      least_used_ = std::min(least_used_, shard.least_used),
      most_used_ = std::max(most_used_, shard.most_used);
    }
  }

  // The trails and the index count twice, because growing copies them.
  double bytes_outside_next_layer() const {
    double bytes = 2.0 * (trails_.bytes() + index_.bytes()) + states_.capacity() * sizeof(State*);
    for (const Shard& shard : shards_) bytes += shard.bytes();
    bytes += plan_.staircase.steps.size() * sizeof(Staircase::Step);
    return bytes + (closing_fits_ ? ClosingCosts::bytes(plan_.staircase) : 0);
  }

  const Goal& goal_;
  Plan& plan_;
  KnapsackBound& to_go_;
  Resources& resources_;
  const Rules rules_;
  const std::size_t words_;
  Stakes stakes_;
  const bool closing_fits_;
  bool has_closed_ = false;

  std::vector<Expander> expanders_;
  std::vector<Shard> shards_, next_shards_;
  std::vector<State*> states_;
  StateIndex index_;
  Trails trails_;
  std::vector<int> decided_;
  double work_ = 0;  // of expanding the current states
  Capacity least_used_ = 0, most_used_ = 0;
  int last_place_ = 0;
};

}  // namespace

std::optional<PassResult> run_pass(const Goal& goal, Plan& plan, std::vector<Entry> start,
                                   KnapsackBound& to_go, double most_work, Resources& resources) {
  return Pass(goal, plan, to_go, resources).run(std::move(start), most_work);
}

}  // namespace slip::flip
