#include "fusemax/platform/system/platform.hpp"

#include <fmt/core.h>

#include <utility>

#include "fmx_registers.h"
#include "fusemax/models/accelerator/accelerator.hpp"
#include "fusemax/models/bus/bus.hpp"
#include "fusemax/models/common/log.hpp"
#include "fusemax/models/dram/dram.hpp"
#include "fusemax/models/sanitizer/memory_tap.hpp"
#include "fusemax/models/sanitizer/sanitizer.hpp"
#include "fusemax/platform/outputs/observer_list.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/system/interrupt_line.hpp"
#include "fusemax/platform/system/run_kernel.hpp"

namespace fusemax {
namespace {

constexpr std::uint64_t max_quantum_ns = 1'000'000'000;

struct EngineChoice {
  EngineFactories factories;
  bool is_taken = false;
};

EngineChoice& engine_choice() {
  static EngineChoice choice;
  return choice;
}

RegisterObserver joined(RegisterObserver first, RegisterObserver second) {
  if (!first || !second) return first ? first : second;
  return [first = std::move(first), second = std::move(second)](const RegisterAccess& access) {
    first(access);
    second(access);
  };
}

void check_platform_options(const PlatformOptions& options) {
  const std::uint64_t dram_bytes = options.accelerator.hardware.dram.size_bytes;
  if (dram_bytes == 0 || dram_bytes > max_dram_bytes) {
    throw InputError(
        fmt::format("DRAM has {} bytes; expected 1 to {}", dram_bytes, max_dram_bytes));
  }
  if (options.quantum_ns > max_quantum_ns) {
    throw InputError(fmt::format("the quantum is {} ns; expected at most 1 s", options.quantum_ns));
  }
}

}  // namespace

class Platform::System : public sc_core::sc_module {
 public:
  Bus bus{"bus"};
  Dram dram{"dram", 0};
  Accelerator accelerator{"accelerator", {}, engine_choice().factories};
  MemoryTap tap{"tap", accelerator.sanitizer(), dram_base};
  InterruptLine interrupt{"interrupt"};

  explicit System(const sc_core::sc_module_name& name) : sc_module(name) {
    bus.map(accelerator.registers, accelerator_base, FMX_REGISTER_BLOCK_BYTES);
    bus.map(tap.from_bus, dram_base, max_dram_bytes);
    tap.to_memory.bind(dram.socket);
    bus.attach(accelerator.memory);
    accelerator.interrupt.bind(interrupt);
  }

  /// Goes straight to the DRAM's socket, which works before elaboration too.
  void access_dram(tlm::tlm_command command, std::uint64_t address, std::uint8_t* data,
                   std::size_t size_bytes) {
    const std::uint64_t offset = address - dram_base;
    if (offset > dram.size_bytes() || size_bytes > dram.size_bytes() - offset) {
      throw InputError(fmt::format("the {} bytes at {:#x} leave DRAM, which spans {:#x} to {:#x}",
                                   size_bytes, address, dram_base,
                                   dram_base + dram.size_bytes() - 1));
    }
    for (std::size_t done = 0; done < size_bytes;) {
      tlm::tlm_generic_payload payload;
      payload.set_command(command);
      payload.set_address(offset + done);
      payload.set_data_ptr(data + done);
      payload.set_data_length(std::min<std::uint64_t>(size_bytes - done, Dram::block_bytes));
      const unsigned moved = dram.socket.get_base_export()->transport_dbg(payload);
      if (moved == 0) throw std::bad_alloc();
      done += moved;
    }
  }
};

Platform::Platform(const PlatformOptions& options) {
  if (sc_core::sc_get_status() != sc_core::SC_ELABORATION) {
    throw std::logic_error(
        "SystemC has started, so no Platform can be made; configure() the first");
  }
  route_systemc_reports();
  engine_choice().is_taken = true;
  system_ = std::make_unique<System>("soc");
  system_->accelerator.on_failure([this](std::exception_ptr failure) {
    job_has_failed_ = true;
    stop(std::move(failure));
  });
  diagnostics().on_error([this](const std::string& warning) {
    stop(std::make_exception_ptr(RunError("a warning is an error in strict mode: " + warning)));
  });
  sanitizer().on_finding = [this](const Finding& finding) {
    if (failure_) return;
    findings_.push_back(finding);
    stop(std::make_exception_ptr(FindingError("sanitizer: " + describe(finding))));
  };
  configure(options);
}

Platform::~Platform() = default;

void Platform::use_engines(const EngineFactories& engines) {
  if (engine_choice().is_taken) {
    throw std::logic_error("use_engines() must come before the first Platform or fixture is made");
  }
  engine_choice().factories = engines;
}

void Platform::configure(const PlatformOptions& options, const Watchers& watchers) {
  check_platform_options(options);
  AcceleratorOptions watched = options.accelerator;
  watched.on_progress = [report = options.accelerator.on_progress](double share) {
    throw_if_interrupted();
    if (report) report(share);
  };
  try {
    for (const Injection& injection : options.injections) ArmedInjections().arm(injection);
    system_->accelerator.power_up(watched);
  } catch (const std::invalid_argument& error) {
    throw InputError(error.what());
  }
  for (const Injection& injection : options.injections) inject(injection);
  system_->dram.power_up(watched.hardware.dram.size_bytes);
  system_->dram.set_dmi_enabled(watched.dmi);
  tlm::tlm_global_quantum::instance().set(
      {static_cast<double>(options.quantum_ns), sc_core::SC_NS});
  options_ = options;
  failure_ = nullptr;
  findings_.clear();
  watch(watchers);
}

void Platform::watch(const Watchers& watchers) {
  DeviceObserver* const own = options_.accelerator.observer;
  DeviceObserver* observer = own != nullptr ? own : watchers.device;
  auto both = std::make_unique<ObserverList>();
  if (own != nullptr && watchers.device != nullptr) {
    both->add(*watchers.device);
    both->add(*own);
    observer = both.get();
  }
  RegisterObserver registers = joined(options_.accelerator.register_observer, watchers.registers);
  system_->accelerator.observe(observer, registers);
  observers_ = std::move(both);
  register_observer_ = std::move(registers);
}

void Platform::simulate() {
  run_kernel();
  if (std::exchange(job_has_failed_, false)) abort_job();  // It cannot go on from where it threw.
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Platform::stop(std::exception_ptr failure) {
  if (!failure_) failure_ = std::move(failure);
  if (sc_core::sc_get_status() == sc_core::SC_RUNNING) sc_core::sc_pause();
}

void Platform::abort_job() { system_->accelerator.abort_job(); }

void Platform::inject(const Injection& injection) { system_->accelerator.inject(injection); }

void Platform::set_timing_only(bool timing_only) {
  options_.accelerator.timing_only = timing_only;
  system_->accelerator.set_timing_only(timing_only);
}

void Platform::clear_injections() { system_->accelerator.clear_injections(); }

Counters Platform::counters() const { return system_->accelerator.counters(); }

const std::optional<JobResult>& Platform::last_job() const {
  return system_->accelerator.last_job();
}

KernelOptions Platform::kernel_options() const { return system_->accelerator.kernel_options(); }

Diagnostics& Platform::diagnostics() { return system_->accelerator.diagnostics(); }

Sanitizer& Platform::sanitizer() { return system_->accelerator.sanitizer(); }

std::vector<Finding> Platform::take_findings() { return std::exchange(findings_, {}); }

void Platform::check_host_access(std::uint64_t address, std::size_t size_bytes, bool is_write) {
  sanitizer().check_host_access({address, size_bytes}, is_write);
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Platform::read_memory(std::uint64_t address, void* data, std::size_t size_bytes) {
  system_->access_dram(tlm::TLM_READ_COMMAND, address, static_cast<std::uint8_t*>(data),
                       size_bytes);
}

void Platform::write_memory(std::uint64_t address, const void* data, std::size_t size_bytes) {
  system_->access_dram(tlm::TLM_WRITE_COMMAND, address,
                       static_cast<std::uint8_t*>(const_cast<void*>(data)), size_bytes);
  sanitizer().note_written({address, size_bytes});
}

Bus& Platform::bus() { return system_->bus; }

Dram& Platform::dram() { return system_->dram; }

Accelerator& Platform::accelerator() { return system_->accelerator; }

InterruptLine& Platform::interrupt() { return system_->interrupt; }

}  // namespace fusemax
