// Ctrl-C as a request that long loops poll, so that open files are finished or discarded in order.
#pragma once

#include <stdexcept>

namespace fusemax {

/// The run stopped on request. The command line then ends by the signal that asked.
class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("interrupted") {}
};

/// The first SIGINT, SIGTERM or SIGHUP becomes a request; the next one ends the process at once.
void install_interrupt_handlers();

/// For a front end that handles signals itself: asks as `signal` would, or with 0 stops asking.
void set_interrupt_signal(int signal);

/// The signal that asked for a stop, or 0. Cheap enough for an inner loop.
int interrupt_signal();
inline bool interrupt_requested() { return interrupt_signal() != 0; }

inline void throw_if_interrupted() {
  if (interrupt_requested()) throw Interrupted();
}

}  // namespace fusemax
