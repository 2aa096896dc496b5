#include "fusemax/platform/trace/vcd_writer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fusemax/platform/results/engines.hpp"

namespace fusemax {
namespace {

constexpr std::uint64_t kPicosecondsPerSecond = 1'000'000'000'000;
/// Bounds memory if the host runs very far behind the accelerator. Its events then show late.
constexpr std::size_t kMostPendingChanges = 1 << 17;

constexpr std::array kVcdCounters{
    FMX_COUNTER_CYCLES,
    FMX_COUNTER_JOBS,
    FMX_COUNTER_DMA_BUSY_CYCLES,
    FMX_COUNTER_ARRAY2D_BUSY_CYCLES,
    FMX_COUNTER_ARRAY1D_BUSY_CYCLES,
    FMX_COUNTER_DRAM_READ_BYTES,
    FMX_COUNTER_DRAM_WRITE_BYTES,
    FMX_COUNTER_BUFFER_READ_BYTES,
    FMX_COUNTER_BUFFER_WRITE_BYTES,
    FMX_COUNTER_BUFFER_PEAK_BYTES,
};

std::string vcd_number(std::uint64_t value) { return fmt::format("b{:b} ", value); }

/// GTKWave's string values end at a space, and take C's octal escapes.
std::string vcd_text(std::string_view text) {
  std::string value = "s";
  for (const char byte : text.empty() ? "-" : text) {
    const auto code = static_cast<unsigned char>(byte);
    if (code > ' ' && code < 0x7f && byte != '\\' && byte != '$') {
      value += byte;
    } else {
      value += fmt::format("\\{:03o}", code);
    }
  }
  return value += ' ';
}

}  // namespace

VcdWriter::VcdWriter(LimitedFile& file, const HardwareConfig& hardware, std::uint64_t first_cycle)
    : TraceWriter(file, hardware), first_cycle_(first_cycle), next_cycle_(first_cycle) {
  std::string header =
      "$version fusemax-vp $end\n$timescale 1ps $end\n$scope module fusemax $end\n";
  job_ = declare(header, "wire", 1, "job_active");
  layer_ = declare(header, "string", 1, "layer");
  fault_ = declare(header, "wire", 1, "fault");
  fast_forward_ = declare(header, "wire", 1, "fast_forward");
  repeats_ = declare(header, "integer", 64, "fast_forward_repeats");
  doorbell_ = declare(header, "wire", 1, "doorbell");
  interrupt_ = declare(header, "wire", 1, "interrupt");
  marker_ = declare(header, "integer", 64, "marker");
  for (const EngineNames& engine : kEngines) {
    busy_[engine.id] = declare(header, "wire", 1, fmt::format("{}_busy", engine.key));
    label_[engine.id] = declare(header, "string", 1, fmt::format("{}_label", engine.key));
  }
  header += "$scope module counters $end\n";
  for (const fmx_counter_id_t counter : kVcdCounters) {
    std::string name(kCounters[counter].name);
    std::ranges::replace(name, '.', '_');
    counters_.emplace_back(counter, declare(header, "integer", 64, name));
  }
  file_.append(header + "$upscope $end\n$upscope $end\n$enddefinitions $end\n");
}

std::size_t VcdWriter::declare(std::string& header, std::string_view type, int bits,
                               std::string_view name) {
  const std::size_t signal = signals_.size();
  signals_.push_back({std::string(1, static_cast<char>('A' + signal)), ""});
  header += fmt::format("$var {} {} {} {} $end\n", type, bits, signals_.back().code, name);
  if (type == "string") {
    change(first_cycle_, signal, vcd_text(""));
  } else {
    change(first_cycle_, signal, bits == 1 ? "0" : vcd_number(0));
  }
  return signal;
}

void VcdWriter::change(std::uint64_t cycle, std::size_t signal, std::string value) {
  if (file_.is_full()) return;
  pending_.emplace(std::max(cycle, next_cycle_), Change{signal, std::move(value)});
  if (pending_.size() > kMostPendingChanges) write_earliest_cycle();
}

void VcdWriter::write_earliest_cycle() {
  const std::uint64_t cycle = pending_.begin()->first;
  const auto end = pending_.upper_bound(cycle);
  std::string lines;
  // Backwards, because the last change of a signal in a cycle is the one that counts.
  std::uint64_t seen_signals = 0;
  for (auto entry = std::make_reverse_iterator(end); entry != pending_.rend(); ++entry) {
    const auto& [index, value] = entry->second;
    const std::uint64_t bit = std::uint64_t{1} << index;
    Signal& signal = signals_[index];
    if ((seen_signals & bit) == 0 && signal.written_value != value) {
      signal.written_value = value;
      lines.append(value).append(signal.code) += '\n';
    }
    seen_signals |= bit;
  }
  pending_.erase(pending_.begin(), end);
  if (next_cycle_ == first_cycle_) lines = "$dumpvars\n" + lines + "$end\n";
  next_cycle_ = cycle + 1;
  if (!lines.empty()) {
    file_.append(fmt::format("#{}\n{}", ticks(cycle, kPicosecondsPerSecond), lines));
  }
}

void VcdWriter::on_complete_until(std::uint64_t cycle) {
  while (!pending_.empty() && pending_.begin()->first < cycle) write_earliest_cycle();
}

void VcdWriter::begin_span(SpanKind kind, std::string_view name, std::uint64_t cycle) {
  if (kind == SpanKind::layer) return change(cycle, layer_, vcd_text(name));
  change(cycle, job_, "1");
}

void VcdWriter::end_span(SpanKind kind, std::uint64_t cycle, std::string_view fault) {
  if (kind == SpanKind::layer) return change(cycle, layer_, vcd_text(""));
  change(cycle, job_, "0");
  change(cycle, fault_, fault.empty() ? "0" : "1");
}

void VcdWriter::on_slice(const Slice& slice) {
  if (file_.is_full()) return;
  change(slice.start_cycle, busy_[slice.engine], "1");
  change(slice.start_cycle, label_[slice.engine], vcd_text(slice_name(slice)));
  change(slice.end_cycle, busy_[slice.engine], "0");
  change(slice.end_cycle, label_[slice.engine], vcd_text(""));
}

void VcdWriter::on_skip(const Skip& skip, TimeWindow shown) {
  change(shown.from_cycle, fast_forward_, "1");
  change(shown.from_cycle, repeats_, vcd_number(skip.repeats));
  change(shown.to_cycle, fast_forward_, "0");
  change(shown.to_cycle, repeats_, vcd_number(0));
  for (const std::size_t busy : busy_) {
    change(shown.from_cycle, busy, "x");
    change(shown.to_cycle, busy, "0");
  }
}

void VcdWriter::on_host_event(const HostEvent& event) {
  // An event that comes late is shown late, and a pulse keeps its width.
  const std::uint64_t cycle = std::max(event.cycle, next_cycle_);
  switch (event.kind) {
    case HostEvent::Kind::doorbell:
      change(cycle, doorbell_, "1");
      return change(cycle + 1, doorbell_, "0");
    case HostEvent::Kind::interrupt_raised:
      raised_cycle_ = cycle;
      return change(cycle, interrupt_, "1");
    case HostEvent::Kind::interrupt_cleared:
      return change(std::max(cycle, raised_cycle_ + 1), interrupt_, "0");
    case HostEvent::Kind::marker:
      return change(cycle, marker_, vcd_number(event.value));
  }
}

void VcdWriter::on_interrupt_level_at_start(bool high) {
  change(first_cycle_, interrupt_, high ? "1" : "0");
}

void VcdWriter::on_reading(std::uint64_t cycle, const Counters& totals) {
  for (const auto& [counter, signal] : counters_)
    change(cycle, signal, vcd_number(totals[counter]));
}

void VcdWriter::close(const RunResult& result) {
  on_complete_until(kNeverCycle);
  if (file_.is_full()) {
    file_.append_ending(fmt::format("$comment {} $end\n", limit_notice()));
  } else {
    // Viewers end at the last time, and would hide the changes made there.
    file_.append_ending(fmt::format("#{}\n", ticks(next_cycle_, kPicosecondsPerSecond)));
  }
  if (result.status == RunStatus::interrupted) {
    file_.append_ending("$comment run interrupted $end\n");
  }
}

}  // namespace fusemax
