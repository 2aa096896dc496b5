#include "fusemax/models/accelerator/accelerator.hpp"

#include <stdexcept>

#include "fusemax/models/accelerator/memory_interface.hpp"
#include "fusemax/models/bus/bus.hpp"
#include "fusemax/models/command_processor/command_processor.hpp"
#include "fusemax/models/global_buffer/sram.hpp"

namespace fusemax {
namespace {

template <typename Base>
std::unique_ptr<Base> make_block(const EngineFactory<Base>& factory, const char* name,
                                 DeviceContext& context) {
  if (!factory) return make_engine<Base>(name, context);
  context.has_foreign_engine = true;
  std::unique_ptr<Base> block = factory(name, context);
  if (!block)
    throw std::invalid_argument(std::string("the factory of ") + name + " made no module");
  return block;
}

}  // namespace

struct Accelerator::Parts {
  Parts(const char* name, const AcceleratorOptions& options, const EngineFactories& factories)
      : context{.name = name, .options = options},
        dma(make_block(factories.dma, "dma", context)),
        array2d(make_block(factories.array2d, "array2d", context)),
        array1d(make_block(factories.array1d, "array1d", context)) {}

  DeviceContext context;
  Sanitizer sanitizer{context, [this](std::uint64_t address, void* data, std::size_t size_bytes) {
                        return processor.dispatcher.dram.socket.debug_read(
                                   address, data, size_bytes) == size_bytes;
                      }};
  RegisterBlock registers{"register_block", context, sanitizer};
  CommandProcessor processor{"command_processor", context, registers, sanitizer};
  std::unique_ptr<DmaEngine> dma;
  std::unique_ptr<Engine> array2d;
  std::unique_ptr<Engine> array1d;
  Sram global_buffer{"global_buffer"};
  Sram tile_slots{"tile_slots"};
  Sram link_slots{"link_slots"};
  Bus crossbar{"crossbar"};
  MemoryInterface memory_interface{"memory_interface"};

  /// In the order of fmx_engine_t.
  std::array<Engine*, FMX_ENGINE_COUNT> engines{dma.get(), array2d.get(), array1d.get()};
  std::array<std::pair<fmx_space_t, Sram*>, 3> memories{{{FMX_SPACE_GLOBAL, &global_buffer},
                                                         {FMX_SPACE_TILE, &tile_slots},
                                                         {FMX_SPACE_LINK, &link_slots}}};
};

Accelerator::Accelerator(const sc_core::sc_module_name& name, const AcceleratorOptions& options,
                         const EngineFactories& engines)
    : sc_module(name),
      parts_(std::make_unique<Parts>(this->name(), options, engines)),
      registers("registers", parts_->registers.target()),
      memory("memory"),
      interrupt("interrupt") {
  Parts& parts = *parts_;
  parts.registers.interrupt.bind(interrupt);
  parts.memory_interface.drive(memory);
  parts.processor.dispatcher.dram.socket.bind(parts.memory_interface.commands);
  parts.dma->dram.socket.bind(parts.memory_interface.tensors);
  for (std::size_t index = 0; index < parts.engines.size(); ++index) {
    parts.processor.dispatcher.engines[index].bind(parts.engines[index]->operations);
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
  if (parts.processor.is_in_mid_step()) {
    throw std::logic_error("the accelerator can't power up while a transaction is in flight");
  }
  // These may throw, and so come before any change.
  check_hardware(options.hardware);
  const Clock clock(options.hardware.clock.frequency_hz);
  context.kernels = std::make_unique<Kernels>(options.kernels);
  context.clock = clock;
  context.options = options;
  context.options.hardware = with_peak_bandwidth(options.hardware);
  context.dram_timing = DramTiming(options.hardware);
  context.target_time.power_up(options.hardware);
  context.power_up_time = sc_core::sc_time_stamp();
  context.observer_lead_cycles = 0;
  context.injections.clear();
  context.diagnostics.take_warnings();
  context.diagnostics.set_strict(options.strict);
  context.diagnostics.forget_notices();
  for (const std::string& sentence : ignored_settings(options.hardware)) {
    context.diagnostics.notice_once(name(), sentence);
  }

  parts.processor.power_up();
  parts.registers.power_up();
  parts.sanitizer.power_up();
  for (const auto& [space, sram] : parts.memories)
    sram->power_up(options.hardware.space_bytes(space));
  for (Engine* engine : parts.engines) engine->power_up();
}

void Accelerator::observe(DeviceObserver* observer, RegisterObserver register_observer) {
  if (parts_->processor.has_job()) throw std::logic_error("observers can't change during a job");
  parts_->context.options.observer = observer;
  parts_->context.options.register_observer = std::move(register_observer);
  parts_->registers.follow_register_observer();
}

void Accelerator::set_timing_only(bool timing_only) {
  parts_->context.options.timing_only = timing_only;
}

void Accelerator::abort_job() { parts_->processor.abort_job(); }

void Accelerator::on_failure(std::function<void(std::exception_ptr)> handler) {
  parts_->processor.on_failure = std::move(handler);
}

void Accelerator::inject(const Injection& injection) { parts_->context.injections.arm(injection); }

void Accelerator::clear_injections() { parts_->context.injections.clear(); }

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

Sanitizer& Accelerator::sanitizer() { return parts_->sanitizer; }

}  // namespace fusemax
