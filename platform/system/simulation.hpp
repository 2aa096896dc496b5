// A SystemC simulation beside the process's own, with its own modules and a time that starts at 0.
// It lets a process that lives on, such as Python's, have any number of platforms and boards.
#pragma once

#include <memory>
#include <optional>

#include "fusemax/platform/system/native_host.hpp"

namespace sc_core {
class sc_simcontext;
}

namespace fusemax {

/// What the sessions of one simulation share.
struct SessionSystem {
  Platform platform;
  std::optional<NativeHost> host;
  bool in_use = false;
};

/// IEEE 1666 has one simulation in a process. This relies on Accellera's sc_simcontext, whose
/// current one is a global, so only one thread at a time may use SystemC.
class Simulation {
 public:
  Simulation();
  Simulation(const Simulation&) = delete;
  Simulation& operator=(const Simulation&) = delete;
  /// Destroy its sessions and any other modules first. Its threads are dropped where they wait.
  ~Simulation();

  /// While one exists, all of SystemC means this simulation. Make, use and destroy its sessions
  /// and modules only then.
  class Entered {
   public:
    explicit Entered(Simulation& simulation);
    Entered(const Entered&) = delete;
    Entered& operator=(const Entered&) = delete;
    ~Entered();

   private:
    Simulation& simulation_;
    sc_core::sc_simcontext* outer_context_;
    std::uint64_t outer_quantum_;
  };

  SessionSystem& system() { return *system_; }

 private:
  std::unique_ptr<sc_core::sc_simcontext> context_;
  std::uint64_t quantum_ = 0;  ///< TLM keeps one for the process. This is in SystemC's units.
  std::unique_ptr<SessionSystem> system_;
};

}  // namespace fusemax
