// Sharing many short tasks out over threads, again and again.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "deadline.hpp"

namespace slip {

// Helper threads for one caller. Between its calls they stay awake for a while, since a virtual
// machine can take longer to wake a core than all the tasks take.
class Team {
 public:
  ~Team() {
    offer(nullptr, kDismissed);
    for (std::thread& helper : helpers_) helper.join();
  }

  // Calls work(k, deadline) for each k below `count`, on whichever thread is free.
  template <class Work>
  void share_out(std::size_t count, int threads, const Deadline& deadline, Work work) {
    std::atomic<std::size_t> next = 0;
    std::atomic<bool> stop = false;
    const auto take_turns = [&](const Deadline& own) {
      for (std::size_t k; (k = next++) < count && !own.passed();) work(k, own);
    };
    const int seats = static_cast<int>(std::min<std::size_t>(threads, count)) - 1;
    while (std::ssize(helpers_) < seats) helpers_.emplace_back([this] { serve(); });

    offer([&, own = deadline.for_helper(stop)] { take_turns(own); }, std::max(seats, 0));
    try {
      take_turns(deadline);
      // Only this thread hears Ctrl-C.
      while (!is_finished()) deadline.passed(), std::this_thread::yield();
    } catch (...) {
      stop = true;
      while (!is_finished()) std::this_thread::yield();
      failure_ = nullptr;
      throw;
    }
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr int kDismissed = -1;
  // A helper stays awake for so many times as long as it has just worked, within these limits.
  static constexpr int kPatience = 20;
  static constexpr Clock::duration kShortestWait = std::chrono::milliseconds(20);
  static constexpr Clock::duration kLongestWait = std::chrono::milliseconds(500);

  void offer(std::function<void()> job, int seats) {
    const std::lock_guard lock(mutex_);
    job_ = std::move(job), seats_ = seats;
    offered_.notify_all();
  }

  // Nobody waits for a helper that has not begun.
  bool is_finished() {
    const std::lock_guard lock(mutex_);
    seats_ = 0;
    return busy_ == 0;
  }

  void serve() {
    for (Clock::duration worked{};;) {
      const auto until = Clock::now() + std::clamp(kPatience * worked, kShortestWait, kLongestWait);
      while (seats_ == 0 && Clock::now() < until) std::this_thread::yield();
      std::unique_lock lock(mutex_);
      if (seats_ == 0) offered_.wait(lock);
      if (seats_ == kDismissed) return;
      if (seats_ == 0) continue;
      --seats_, ++busy_;
      lock.unlock();

      const auto began = Clock::now();
      std::exception_ptr failure;
      try {
        job_();
      } catch (...) {
        failure = std::current_exception();
      }
      worked = Clock::now() - began;
      lock.lock();
      if (failure) failure_ = failure;
      --busy_;
    }
  }

  std::mutex mutex_;
  std::condition_variable offered_;
  std::function<void()> job_;
  std::atomic<int> seats_ = 0;  // how many more helpers may join the job
  int busy_ = 0;
  std::exception_ptr failure_;
  std::vector<std::thread> helpers_;
};

}  // namespace slip
