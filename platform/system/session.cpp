#include "fusemax/platform/system/session.hpp"

#include <systemc>
#include <utility>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/system/run_settings.hpp"

namespace fusemax {
namespace {

SessionSystem& process_system() {
  // Never destroyed: SystemC's own statics may be gone by then.
  static auto* system = new SessionSystem;
  return *system;
}

Watchers watchers_of(RunOutputs& files, double power_up_seconds) {
  Watchers watchers{.device = &files.observer()};
  if (RegisterObserver log = files.register_observer()) {
    // Its times count from power-up, as those of the traces do.
    watchers.registers = [log = std::move(log), power_up_seconds](RegisterAccess access) {
      access.seconds -= power_up_seconds;
      log(access);
    };
  }
  return watchers;
}

}  // namespace

Session::Session(const PlatformOptions& options, Design design, const OutputOptions& outputs,
                 const std::vector<std::filesystem::path>& other_files)
    : Session(process_system(), options, std::move(design), outputs, other_files) {}

Session::Session(SessionSystem& system, const PlatformOptions& options, Design design,
                 const OutputOptions& outputs,
                 const std::vector<std::filesystem::path>& other_files)
    : system_(system), platform_(system.platform) {
  if (system_.in_use) throw std::logic_error("only one Session or TestBench may exist at a time");
  restart(options, std::move(design), outputs, other_files);
  system_.in_use = true;
}

Session::~Session() { system_.in_use = false; }

void Session::restart(const PlatformOptions& options, Design design, const OutputOptions& outputs,
                      const std::vector<std::filesystem::path>& other_files) {
  auto files = std::make_unique<RunOutputs>(outputs, std::move(design), other_files);
  const double now_seconds = sc_core::sc_time_stamp().to_seconds();
  platform_.configure(options, watchers_of(*files, now_seconds));
  power_up_seconds_ = now_seconds;
  outputs_ = std::move(files);
}

void Session::record(Design design, const OutputOptions& outputs) {
  auto files = std::make_unique<RunOutputs>(outputs, std::move(design));
  platform_.watch(watchers_of(*files, power_up_seconds_));
  outputs_ = std::move(files);
}

NativeHost& Session::host() {
  std::optional<NativeHost>& host = system_.host;
  return host ? *host : host.emplace(platform_);
}

double Session::seconds() const {
  return sc_core::sc_time_stamp().to_seconds() - power_up_seconds_;
}

RunDescription Session::with_simulator_facts(RunDescription description) const {
  const Facts facts = simulator_facts(platform_);
  description.simulator.insert(description.simulator.begin(), facts.begin(), facts.end());
  return description;
}

RunResult Session::result(RunDescription description) const {
  return outputs_->result(with_simulator_facts(std::move(description)));
}

RunResult Session::finish(RunDescription description) {
  platform_.abort_job();
  return outputs_->finish(with_simulator_facts(std::move(description)), seconds());
}

RunResult Session::run(const std::function<void()>& work, const Describe& describe) {
  try {
    work();
  } catch (const InputError&) {
    throw;
  } catch (const std::runtime_error& error) {
    try {
      finish(describe(error.what()));
    } catch (const OutputsLost& lost) {
      throw InputError(std::string(error.what()) + "; also " + lost.what());
    }
    throw;
  }
  return finish(describe(""));
}

}  // namespace fusemax
