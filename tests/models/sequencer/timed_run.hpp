// Runs a stream on a machine that computes nothing, and keeps all that can be seen of the run.
#pragma once

#include <string>
#include <vector>

#include "fusemax/models/sequencer/sequencer.hpp"
#include "helpers/costs.hpp"
#include "helpers/streams.hpp"

namespace fusemax::test {

struct RunChoices {
  HardwareConfig hardware;
  bool fast_forward = false;
  bool times_periods_once = false;
  bool is_watched = true;
  bool strict = false;
  std::uint64_t watchdog_cycles = 0;
  std::uint64_t quantum_cycles = UINT32_MAX;
  std::uint64_t sample_period_cycles = UINT64_MAX;
  std::uint64_t bad_address = 0;  ///< and all above it in its region
};

class TimedRun : Machine, JobObserver {
 public:
  static constexpr std::uint64_t region_bytes = 1ULL << 50;
  static constexpr std::uint64_t read_only_region = 2;
  static constexpr std::uint64_t address_of(std::uint64_t region) {
    return (region + 1) * region_bytes;
  }

  struct Piece {
    std::string label;
    std::uint64_t start_cycle;
    std::uint64_t end_cycle;
    bool operator==(const Piece&) const = default;
  };

  TimedRun(const std::vector<std::byte>& stream, const RunChoices& choices) : choices_(choices) {
    Job job{.stream = stream,
            .fast_forward = choices.fast_forward,
            .watchdog_cycles = choices.watchdog_cycles,
            .times_periods_once = choices.times_periods_once};
    for (std::uint64_t region = 0; region <= read_only_region; ++region) {
      job.regions[region] = {address_of(region), region_bytes, region != read_only_region};
    }
    start_cycle = job.fetch_cycles = fetch_cycles(stream.size(), choices.hardware);
    Sequencer sequencer(choices.hardware, job, *this, this);
    while (!sequencer.finished()) {
      sequencer.advance(sequencer.settled_cycle() + choices.quantum_cycles);
    }
    result = sequencer.result();
  }
  explicit TimedRun(const Commands& commands, const RunChoices& choices = {})
      : TimedRun(build(commands, choices.hardware), choices) {}

  std::uint64_t operator[](fmx_counter_id_t counter) const { return result.counters[counter]; }
  /// The job's length, less the fetch of its stream.
  std::uint64_t work_cycles() const { return (*this)[FMX_COUNTER_CYCLES] - start_cycle; }
  std::string fault() const { return result.fault ? describe(*result.fault) : ""; }

  JobResult result;
  std::uint64_t start_cycle;
  std::uint64_t operations = 0;  ///< that were not skipped
  std::uint64_t digest = 0;      ///< of the operations that were computed, in their order
  std::uint64_t sliced_cycles = 0;
  std::vector<Piece> pieces;  ///< counted from `start_cycle`
  std::vector<std::string> warnings;
  std::vector<Counters> samples;
  std::vector<Counters> snapshots;

 private:
  void compute(const Operation& operation) override {
    const auto& [a, b, c] = operation.sources;
    for (const std::uint64_t word : {std::uint64_t{operation.opcode}, operation.rows,
                                     operation.d.address, a.address, b.address, c.address}) {
      digest = digest * 1'000'003 + word;
    }
  }
  Outcome execute(const Operation& operation) override {
    compute(operation);
    ++operations;
    Outcome outcome{cost_of(operation, choices_.hardware, dram_)};
    const Operand& far = operation.opcode == FMX_OP_STORE ? operation.d : operation.sources[0];
    if (operation.may_hit_bus_error && far.address >= choices_.bad_address) {
      outcome.fault = FMX_FAULT_BUS_ERROR;
      outcome.fault_address = far.address;
    }
    return outcome;
  }
  std::optional<std::uint64_t> first_bad_address(std::uint64_t address,
                                                 std::uint64_t size_bytes) override {
    if (choices_.bad_address - address >= size_bytes) return std::nullopt;
    return choices_.bad_address;
  }
  std::optional<std::string> store_snapshot(std::uint64_t address,
                                            const Counters& counters) override {
    snapshots.push_back(counters);
    return address == choices_.bad_address ? std::optional("") : std::nullopt;
  }
  bool warn(const Fault& warning) override {
    warnings.push_back(describe(warning));
    return choices_.strict;
  }

  bool wants_slices() const override { return choices_.is_watched; }
  bool wants_history() const override { return choices_.is_watched; }
  void on_slice(const Slice& slice) override {
    sliced_cycles += slice.end_cycle - slice.start_cycle;
    if (pieces.size() == 10'000) return;
    pieces.push_back(
        {std::string(slice.label), slice.start_cycle - start_cycle, slice.end_cycle - start_cycle});
  }
  void on_skip(const Skip& skip) override {
    for (const auto engine : {FMX_ENGINE_DMA, FMX_ENGINE_ARRAY2D, FMX_ENGINE_ARRAY1D}) {
      sliced_cycles += skip.counters[busy_counter(engine)];
    }
  }
  void on_settled(std::uint64_t cycle, const CounterHistory& history) override {
    while (cycle != 0 && samples.size() < (cycle - 1) / choices_.sample_period_cycles) {
      samples.push_back(history.at((samples.size() + 1) * choices_.sample_period_cycles));
    }
  }

  RunChoices choices_;
  DramTiming dram_{choices_.hardware};
};

}  // namespace fusemax::test
