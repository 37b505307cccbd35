// The time limit of a kernel call, and its way out on Ctrl-C.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>

namespace slip {

class Deadline {
 public:
  // `seconds` may be infinite.
  explicit Deadline(double seconds) : start_(Clock::now()), seconds_(seconds) {}

  // Also lets Python handle its signals now and then, and throws what their handlers raise.
  // Only the thread that Python called the kernel on may ask.
  bool passed() const {
    const double now = elapsed();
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
  static constexpr double kSignalInterval = 0.05;

  double elapsed() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

  Clock::time_point start_;
  double seconds_;
  mutable double next_signal_check_ = kSignalInterval;
};

}  // namespace slip
