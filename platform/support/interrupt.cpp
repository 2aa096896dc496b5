#include "fusemax/platform/support/interrupt.hpp"

#include <atomic>
#include <csignal>

namespace fusemax {
namespace {

std::atomic<int> received_signal = 0;

}  // namespace

void set_interrupt_signal(int signal) { received_signal = signal; }

void install_interrupt_handlers() {
  struct sigaction action{};
  action.sa_handler = set_interrupt_signal;
  action.sa_flags = SA_RESETHAND;
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    // nohup asks for SIGHUP to stay ignored.
    struct sigaction previous{};
    sigaction(signal, nullptr, &previous);
    if (signal != SIGHUP || previous.sa_handler != SIG_IGN) sigaction(signal, &action, nullptr);
  }
}

int interrupt_signal() { return received_signal.load(std::memory_order_relaxed); }

}  // namespace fusemax
