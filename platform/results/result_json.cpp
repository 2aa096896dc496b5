#include "fusemax/platform/results/result_json.hpp"

#include "fusemax/platform/formats/json_writer.hpp"
#include "fusemax/platform/results/bound.hpp"
#include "fusemax/platform/results/energy.hpp"
#include "fusemax/platform/results/engines.hpp"
#include "fusemax/platform/results/layout_advice.hpp"

namespace fusemax {
namespace {

void write_facts(JsonWriter& json, const Facts& facts) {
  for (const Fact& fact : facts) {
    std::visit([&](const auto& value) { json.member(fact.name, value); }, fact.value);
  }
}

void write_fact_object(JsonWriter& json, std::string_view name, const Facts& facts) {
  json.key(name).begin_object();
  write_facts(json, facts);
  json.end_object();
}

void write_energy_and_area(JsonWriter& json, const RunResult& result) {
  const Energy energy = energy_of(result.counters, result.design);
  write_fact_object(json, "energy_joules",
                    {{"total", energy.total_joules()},
                     {"array2d", energy.array2d_joules},
                     {"array1d", energy.array1d_joules},
                     {"buffer", energy.buffer_joules},
                     {"dram", energy.dram_joules}});
  const Area area = area_of(result.design);
  write_fact_object(json, "area_mm2",
                    {{"total", area.total_mm2()},
                     {"array2d", area.array2d_mm2},
                     {"array1d", area.array1d_mm2},
                     {"buffer", area.buffer_mm2}});
}

void write_layout_advice(JsonWriter& json, const RunResult& result) {
  json.key("layout_advice").begin_array();
  for (const LayoutAdvice& advice : advise_on_layouts(result)) {
    json.begin_object();
    write_facts(json, {{"tensor", advice.tensor},
                       {"lost_cycles", advice.lost_cycles},
                       {"pitch_bytes", advice.pitch_bytes},
                       {"better_pitch_bytes", advice.better_pitch_bytes},
                       {"text", describe(advice, result)}});
    json.end_object();
  }
  json.end_array();
}

void write_counters(JsonWriter& json, const RunResult& result) {
  json.key("counters").begin_object();
  for (const CounterInfo& counter : counter_table) {
    json.member(counter.name, result.counters[counter.id]);
  }
  // A native host has no modelled core, but the key is part of every result.
  const Facts& host = result.description.host_counters;
  write_facts(json, host.empty() ? Facts{{"cpu.instructions", std::uint64_t{0}}} : host);
  json.end_object();
}

void write_part(JsonWriter& json, const Counters& counters, const Design& design) {
  for (const CounterInfo& counter : counter_table) {
    if (counts_by_label(counter.id)) json.member(counter.name, counters[counter.id]);
  }
  json.member("energy_joules", energy_of(counters, design).total_joules());
}

void write_labels_and_layers(JsonWriter& json, const RunResult& result) {
  json.key("labels").begin_object();
  for (const LabelResult& label : result.labels) {
    json.key(label.name).begin_object();
    write_part(json, label.counters, result.design);
    json.end_object();
  }
  json.end_object().key("layers").begin_object();
  for (const LayerResult& layer : result.layers) {
    json.key(layer.name).begin_object().member("cycles", layer.cycles);
    write_part(json, layer.counters, result.design);
    json.end_object();
  }
  json.end_object();
}

}  // namespace

std::string format_result_json(const RunResult& result) {
  const RunDescription& run = result.description;
  JsonWriter json(JsonWriter::Layout::indented);
  json.begin_object().member("schema", result_schema).member("command", run.command);
  json.member("status", status_name(result.status));
  if (!result.fault.empty()) json.member("fault", result.fault);
  json.member("cycles", result.cycles()).member("seconds", result.seconds());
  const Bound bound = find_bound(result);
  write_fact_object(json, "bound", {{"by", std::string(bound.by)}, {"text", bound.sentence}});
  write_layout_advice(json, result);
  write_fact_object(json, "utilization",
                    {{"array2d", result.utilization(FMX_ENGINE_ARRAY2D)},
                     {"array1d", result.utilization(FMX_ENGINE_ARRAY1D)},
                     {"dram", result.utilization(FMX_ENGINE_DMA)}});
  write_energy_and_area(json, result);
  if (!run.check.empty()) write_fact_object(json, "check", run.check);
  if (!run.cascade_json.empty()) json.key("cascade").raw(run.cascade_json);
  write_counters(json, result);
  write_labels_and_layers(json, result);
  if (run.host_operators) {
    json.key("host_operators").begin_object();
    for (const auto& [name, count] : *run.host_operators) json.member(name, count);
    json.end_object();
  }
  write_fact_object(json, "workload", run.workload);
  write_fact_object(json, "config", result.design.settings);
  json.key("simulator").begin_object().member("wall_seconds", result.wall_seconds);
  json.member("job_wall_seconds", result.job_wall_seconds);
  write_facts(json, run.simulator);
  json.end_object().end_object();
  return json.text() + '\n';
}

}  // namespace fusemax
