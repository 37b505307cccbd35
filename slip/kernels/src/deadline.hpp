// The time limit of a kernel call.
#pragma once

#include <chrono>

namespace slip {

class Deadline {
 public:
  // `seconds` may be infinite.
  explicit Deadline(double seconds) : start_(Clock::now()), seconds_(seconds) {}

  bool passed() const {
    return std::chrono::duration<double>(Clock::now() - start_).count() >= seconds_;
  }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_;
  double seconds_;
};

}  // namespace slip
