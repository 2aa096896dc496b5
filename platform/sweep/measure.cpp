#include "fusemax/platform/sweep/measure.hpp"

#include "fusemax/models/common/log.hpp"
#include "fusemax/platform/results/bound.hpp"
#include "fusemax/platform/results/energy.hpp"
#include "fusemax/platform/run/attention_task.hpp"
#include "fusemax/platform/run/encoder_task.hpp"
#include "fusemax/platform/run/run.hpp"
#include "fusemax/platform/sweep/buffer_search.hpp"

namespace fusemax {
namespace {

std::unique_ptr<Task> task_of(const SweepPoint& point) {
  if (point.cascade) return make_cascade_task(point.cascade_request());
  if (point.is_encoder) {
    return make_encoder_task({.model = point.model_folder,
                              .workload = point.workload_source,
                              .tokens = point.tokens,
                              .batch = point.batch,
                              .layers = point.layers,
                              .options = point.options,
                              .timing_only = true});
  }
  return make_attention_task({.workload = point.workload_source,
                              .tokens = point.tokens,
                              .batch = point.batch,
                              .heads = point.workload.heads,
                              .head_size = point.workload.head_size,
                              .options = point.options});
}

Record record_of(const RunResult& result) {
  const Energy energy = energy_of(result.counters, result.design);
  Record record;
  record.set("cycles", std::to_string(result.cycles()));
  record.set("seconds", result.seconds());
  record.set("bound", std::string(find_bound(result).by));
  record.set("utilization.array2d", result.utilization(FMX_ENGINE_ARRAY2D));
  record.set("utilization.array1d", result.utilization(FMX_ENGINE_ARRAY1D));
  record.set("utilization.dram", result.utilization(FMX_ENGINE_DMA));
  record.set("traffic_bytes", std::to_string(dram_bytes(result.counters)));
  record.set("energy_joules.total", energy.total_joules());
  record.set("energy_joules.array2d", energy.array2d_joules);
  record.set("energy_joules.array1d", energy.array1d_joules);
  record.set("energy_joules.buffer", energy.buffer_joules);
  record.set("energy_joules.dram", energy.dram_joules);
  record.set("area_mm2.total", area_of(result.design).total_mm2());
  record.set("buffer.size_bytes", std::to_string(result.design.hardware.buffer.size_bytes));
  for (const CounterInfo& counter : counter_table) {
    record.set(counter.name, std::to_string(result.counters[counter.id]));
  }
  for (const LabelResult& label : result.labels) {
    const double share = result.utilization(FMX_ENGINE_ARRAY2D, label.counters);
    if (share > 0) record.set("utilization.array2d." + label.name, share);
  }
  return record;
}

Record simulate(const SweepPoint& point) {
  const std::unique_ptr<Task> task = task_of(point);
  // Its own, so that no point finds the clock or an engine as an earlier one left it.
  Simulation simulation;
  const Simulation::Entered entered(simulation);
  Session session(simulation.system(),
                  platform_options(point.config, {.timing_only = true, .threads = 1}),
                  design_of(point.config));
  Run(session, *task).execute();
  return record_of(session.finish({}));
}

BufferTrial simulate_with_buffer(SweepPoint point, std::uint64_t size_bytes) {
  point.config.hardware.buffer.size_bytes = size_bytes;
  try {
    return {simulate(point), ""};
  } catch (const std::exception& error) {
    return {{}, error.what()};
  }
}

}  // namespace

Record measure_point(const SweepPoint& point) {
  set_log_level(LogLevel::off);  // The sweep reports a failure, with the point that it is of.
  if (!point.searches_buffer) return simulate(point);
  return find_smallest_buffer(point.config.hardware.buffer.size_bytes, [&](std::uint64_t bytes) {
    return simulate_with_buffer(point, bytes);
  });
}

}  // namespace fusemax
