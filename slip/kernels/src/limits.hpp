// The limits on time and memory.
#pragma once

#include <cstdint>
#include <cstdio>
#include <stdexcept>

#include "deadline.hpp"

namespace slip {

// Asks the deadline only once in a while, so that inner loops can afford to ask.
class Timer {
 public:
  explicit Timer(double seconds) : deadline_(seconds) {}

  // `work` is about the number of states handled since the last call.
  bool expired(int64_t work) {
    credit_ -= work;
    if (credit_ < 0 && !expired_) {
      credit_ = kWorkPerQuestion;
      expired_ = deadline_.passed();
    }
    return expired_;
  }

 private:
  // Reading the clock is lost in so much work.
  static constexpr int64_t kWorkPerQuestion = 100'000;

  Deadline deadline_;
  int64_t credit_ = 0;
  bool expired_ = false;
};

struct TooLarge : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void require_memory(double bytes, double memory_limit, const char* what,
                           const char* advice) {
  if (bytes <= memory_limit) return;
  char message[256];
  std::snprintf(message, sizeof message, "%s needs %.1f GB of memory, but the limit is %.1f GB. %s",
                what, bytes / 1e9, memory_limit / 1e9, advice);
  throw TooLarge(message);
}

}  // namespace slip
