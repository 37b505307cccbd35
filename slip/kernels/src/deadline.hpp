// The time limit of a kernel call, and its way out on Ctrl-C.
#pragma once

#include <nanobind/nanobind.h>

#include <atomic>
#include <chrono>

namespace slip {

class Deadline {
 public:
  // `seconds` may be infinite.
  explicit Deadline(double seconds) : start_(Clock::now()), seconds_(seconds) {}

  // The same limit for another thread. It leaves Python alone, and passes once `stop` is set.
  Deadline for_helper(const std::atomic<bool>& stop) const {
    Deadline copy = *this;
    copy.stop_ = &stop;
    return copy;
  }

  // Also lets Python handle its signals now and then, and throws what their handlers raise.
  // Only the thread that Python called the kernel on may ask.
  bool passed() const {
    const double now = elapsed();
    if (stop_) return *stop_ || now >= seconds_;
    if (now >= next_signal_check_) {
      next_signal_check_ = now + kSignalInterval;
      nanobind::gil_scoped_acquire python;
      if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
      nanobind::module_::import_("slip.kernels").attr("check_in")();
    }
    return now >= seconds_;
  }

 private:
  using Clock = std::chrono::steady_clock;
  // In seconds: often enough for Ctrl-C to feel immediate, and seldom enough to leave the GIL
  // alone.
  static constexpr double kSignalInterval = 0.05;

  double elapsed() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

  Clock::time_point start_;
  double seconds_;
  const std::atomic<bool>* stop_ = nullptr;
  mutable double next_signal_check_ = kSignalInterval;
};

}  // namespace slip
