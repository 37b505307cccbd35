// Sharing many short tasks out over threads.
#pragma once

#include <atomic>
#include <chrono>
#include <future>
#include <mutex>
#include <thread>
#include <vector>

#ifdef __linux__
#include <pthread.h>
#include <sched.h>
#endif

#include "deadline.hpp"

namespace slip {

// Linux may leave a new thread queued behind its parent for longer than all the tasks take.
inline void keep_off_this_core([[maybe_unused]] std::thread& thread) {
#ifdef __linux__
  cpu_set_t cores;
  const int own = sched_getcpu();
  if (own < 0 || sched_getaffinity(0, sizeof cores, &cores) != 0 || CPU_COUNT(&cores) < 2) return;
  CPU_CLR(own, &cores);
  pthread_setaffinity_np(thread.native_handle(), sizeof cores, &cores);
#endif
}

// Calls work(k, deadline) for each k below `count`, on whichever thread is free.
template <class Work>
void share_out(std::size_t count, int threads, const Deadline& deadline, Work work) {
  std::atomic<std::size_t> next = 0;
  const auto take_turns = [&](const Deadline& own) {
    for (std::size_t k; (k = next++) < count && !own.passed();) work(k, own);
  };
  struct Helpers {
    std::atomic<bool> stop = false;
    std::mutex placing;
    std::vector<std::thread> threads;
    std::vector<std::future<void>> results;

    ~Helpers() {
      stop = true;
      for (std::thread& thread : threads) thread.join();
    }
  } helpers;

  while (std::ssize(helpers.threads) + 1 < threads && helpers.threads.size() + 1 < count) {
    const std::lock_guard placing(helpers.placing);
    std::packaged_task<void()> help([&, own = deadline.for_helper(helpers.stop)] {
      { const std::lock_guard placed(helpers.placing); }  // a thread that has ended has no place
      take_turns(own);
    });
    helpers.results.push_back(help.get_future());
    keep_off_this_core(helpers.threads.emplace_back(std::move(help)));
  }
  take_turns(deadline);
  for (std::future<void>& result : helpers.results) {
    // Only this thread hears Ctrl-C.
    while (result.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) {
      deadline.passed();
    }
    result.get();
  }
}

}  // namespace slip
