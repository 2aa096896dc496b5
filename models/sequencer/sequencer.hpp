// Runs one job's command stream: loops, checks, the scoreboard, fast-forward and counters.
#pragma once

#include <cstdint>
#include <memory>

#include "fusemax/models/isa/hardware_config.hpp"
#include "fusemax/models/sequencer/job.hpp"
#include "fusemax/models/sequencer/machine.hpp"
#include "fusemax/models/sequencer/observer.hpp"

namespace fusemax {

/// Cycles count from the job's start. The job's first cycles fetch its stream, and the sequencer
/// counts them. A bad stream ends in a fault, never in an exception.
class Sequencer {
 public:
  Sequencer(const HardwareConfig& hardware, const Job& job, Machine& machine,
            JobObserver* observer = nullptr);
  ~Sequencer();

  /// Runs until settled_cycle() reaches `cycle`, or the job ends, or a few thousand commands have
  /// run. One long operation or a fast-forward may go far past `cycle`: the caller then lets
  /// simulated time catch up before it calls again. Results don't depend on how a run is divided.
  void advance(std::uint64_t cycle);

  /// The timeline is final up to here. When finished(), it is the job's length.
  std::uint64_t settled_cycle() const;
  bool finished() const;

  /// For any cycle since the last advance() began; later ones give the settled cycle's counters.
  const CounterHistory& history() const;

  /// A rough share of the stream that has run, from 0 to 1.
  double progress() const;

  /// Ends the job at the settled cycle, as a reset does, unless it has finished.
  void abort();

  /// Complete once finished().
  const JobResult& result() const;

 private:
  class Run;
  std::unique_ptr<Run> run_;
};

}  // namespace fusemax
