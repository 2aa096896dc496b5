// How Python enters the simulator.
#pragma once

#include <functional>

namespace fusemax::python {

/// Call it with the GIL held. `work` runs without it, on a thread of its own, and never beside
/// other such work, so it must not touch Python objects. Meanwhile Python's signal handlers run. If
/// one raises, as Ctrl-C's does, the work is interrupted and that exception comes out of here.
/// So does whatever `work` throws.
void call_simulator(const std::function<void()>& work);

/// The same for work that takes microseconds and computes no values. Unless it must wait for its
/// turn, it runs on this thread.
void call_simulator_briefly(const std::function<void()>& work);

/// For the interpreter's exit: ends the calls of all other threads, and refuses their later ones.
void stop_other_threads();

}  // namespace fusemax::python
