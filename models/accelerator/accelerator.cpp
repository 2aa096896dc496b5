#include "fusemax/models/accelerator/accelerator.hpp"

#include "fusemax/models/accelerator/command_processor.hpp"
#include "fusemax/models/accelerator/dma_engine.hpp"
#include "fusemax/models/accelerator/memory_interface.hpp"
#include "fusemax/models/accelerator/sram.hpp"
#include "fusemax/models/bus/bus.hpp"

namespace fusemax {

struct Accelerator::Parts {
  DeviceContext context;
  RegisterBlock registers{"register_block", context};
  CommandProcessor processor{"command_processor", context, registers};
  DmaEngine dma{"dma", context};
  ArrayEngine array2d{"array2d", context};
  ArrayEngine array1d{"array1d", context};
  Sram global_buffer{"global_buffer"};
  Sram tile_slots{"tile_slots"};
  Sram link_slots{"link_slots"};
  Bus crossbar{"crossbar"};
  MemoryInterface memory_interface{"memory_interface"};

  /// In the order of fmx_engine_t.
  std::array<Engine*, FMX_ENGINE_COUNT> engines{&dma, &array2d, &array1d};
  std::array<std::pair<fmx_space_t, Sram*>, 3> memories{{{FMX_SPACE_GLOBAL, &global_buffer},
                                                         {FMX_SPACE_TILE, &tile_slots},
                                                         {FMX_SPACE_LINK, &link_slots}}};
};

Accelerator::Accelerator(const sc_core::sc_module_name& name, const AcceleratorOptions& options)
    : sc_module(name),
      registers("registers"),
      memory("memory"),
      interrupt("interrupt"),
      parts_(std::make_unique<Parts>()) {
  Parts& parts = *parts_;
  registers.bind(static_cast<tlm::tlm_target_socket<>&>(parts.registers.socket));
  parts.registers.interrupt.bind(interrupt);
  parts.memory_interface.system.bind(memory);
  parts.processor.dispatcher.dram.socket.bind(parts.memory_interface.commands);
  parts.dma.dram.socket.bind(parts.memory_interface.tensors);
  for (std::size_t index = 0; index < parts.engines.size(); ++index) {
    parts.processor.dispatcher.engines[index].socket.bind(parts.engines[index]->operations);
    parts.crossbar.attach(parts.engines[index]->on_chip.socket);
  }
  for (const auto& [space, sram] : parts.memories) {
    parts.crossbar.map(sram->socket, on_chip_base(space), on_chip_window_bytes);
  }
  power_up(options);
}

// The kernels' threads may still be at work in the on-chip memories.
Accelerator::~Accelerator() { parts_->context.kernels.reset(); }

void Accelerator::power_up(const AcceleratorOptions& options) {
  Parts& parts = *parts_;
  DeviceContext& context = parts.context;
  // These two may throw, and so come before any change.
  const Clock clock(options.hardware.clock.frequency_hz);
  context.kernels = std::make_unique<Kernels>(options.kernels);
  context.clock = clock;
  context.options = options;
  context.power_up_time = sc_core::sc_time_stamp();
  context.observer_lead_cycles = 0;
  context.injector.clear();
  context.diagnostics.take_warnings();
  context.diagnostics.set_strict(options.strict);

  parts.processor.power_up();
  parts.registers.power_up();
  parts.dma.dram.socket.set_dmi_enabled(options.dmi);
  for (const auto& [space, sram] : parts.memories)
    sram->power_up(options.hardware.space_bytes(space));
  for (Engine* engine : parts.engines) engine->on_chip.power_up(options.hardware, options.dmi);
}

void Accelerator::abort_job() { parts_->processor.abort_job(); }

void Accelerator::on_failure(std::function<void(std::exception_ptr)> handler) {
  parts_->processor.on_failure = std::move(handler);
}

void Accelerator::inject(const Injection& injection) { parts_->context.injector.arm(injection); }

void Accelerator::clear_injections() { parts_->context.injector.clear(); }

Counters Accelerator::counters() const {
  CounterUnit unit = parts_->registers.counters;
  if (const auto so_far = parts_->processor.job_counters(sc_core::sc_time_stamp())) {
    unit.follow_job(*so_far);
  }
  return unit.totals();
}

const std::optional<JobResult>& Accelerator::last_job() const {
  return parts_->processor.last_job();
}

KernelOptions Accelerator::kernel_options() const {
  const Kernels& kernels = *parts_->context.kernels;
  return {kernels.threads(), kernels.simd()};
}

Diagnostics& Accelerator::diagnostics() { return parts_->context.diagnostics; }

}  // namespace fusemax
