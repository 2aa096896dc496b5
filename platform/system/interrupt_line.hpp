// The accelerator's interrupt line, as a class that platform.hpp can name without SystemC.
#pragma once

#include <systemc>

namespace fusemax {

class InterruptLine : public sc_core::sc_signal<bool> {
 public:
  using sc_signal::sc_signal;
};

}  // namespace fusemax
