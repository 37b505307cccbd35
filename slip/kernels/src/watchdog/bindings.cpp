// Ends the process after Ctrl-C if Python cannot: a long PETSc or MPI call runs no Python at all.
#include <nanobind/nanobind.h>
#include <nanobind/stl/string.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <string>
#include <thread>

namespace slip {
namespace {

using Clock = std::chrono::steady_clock;
constexpr int kInterrupted = 130;

// The next byte of the pipe, or -1 if none comes in time. A negative time is no limit.
int next_byte(int pipe, int milliseconds) {
  pollfd request{pipe, POLLIN, 0};
  unsigned char byte = 0;
  return poll(&request, 1, milliseconds) > 0 && read(pipe, &byte, 1) == 1 ? byte : -1;
}

void watch(int pipe, int patience_ms, int clean_up_ms, const std::string& message) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
  for (int byte = 0; byte != SIGINT && byte != SIGTERM;) {
    if ((byte = next_byte(pipe, -1)) < 0) return;
  }
  auto end = Clock::now() + std::chrono::milliseconds(patience_ms);
  while (Clock::now() < end) {
    if (next_byte(pipe, 10) == 0) end = Clock::now() + std::chrono::milliseconds(clean_up_ms);
  }
  [[maybe_unused]] const auto written = write(STDERR_FILENO, message.data(), message.size());
  _exit(kInterrupted);
}

void start(int pipe, int patience_ms, int clean_up_ms, std::string message) {
  std::thread(watch, pipe, patience_ms, clean_up_ms, std::move(message)).detach();
}

}  // namespace
}  // namespace slip

NB_MODULE(_watchdog, module) {
  using nanobind::arg;
  module.def("start", &slip::start, arg("pipe"), arg("patience_ms"), arg("clean_up_ms"),
             arg("message"));
}
