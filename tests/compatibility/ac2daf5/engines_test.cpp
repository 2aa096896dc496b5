// Engines of a user's own. Each test needs a process in which no platform exists yet.
#include "bench.hpp"
#include "fusemax/models/accelerator/engine_factories.hpp"
#include "fusemax/models/isa/operation.hpp"
#include "fusemax/platform/cli/program.hpp"
#include "fusemax/platform/system/platform.hpp"

namespace ac2daf5 {
namespace {

using fusemax::Cost;
using fusemax::Operation;

/// Adds ten times the constant, and takes as many cycles as it has lanes.
class TenfoldAdder : public fusemax::Array1d {
 public:
  using Array1d::Array1d;

 private:
  Cost cost(const Operation& /*operation*/) override {
    Cost cost;
    cost.busy_cycles = hardware().array1d.lanes;
    cost.latency_cycles = 1;
    cost.varies = true;
    cost.count(FMX_COUNTER_BUFFER_READ_BYTES, 1000);
    return cost;
  }

  fusemax::ValueEvents compute(const Operation& operation,
                               const fusemax::OnChipMemory& memory) override {
    EXPECT_EQ(operation.opcode, FMX_OP_ADD);
    EXPECT_EQ(operation.d.space, FMX_SPACE_GLOBAL);
    const auto* a = reinterpret_cast<const float*>(memory.global + operation.sources[0].address);
    auto* d = reinterpret_cast<float*>(memory.global + operation.d.address);
    for (std::uint64_t i = 0; i < operation.cols; ++i)
      d[i] = a[i] + 10 * operation.sources[1].constant;
    return {};
  }
};

/// Moves one dense row of fp32 by itself.
class RowMover : public fusemax::DmaEngine {
 public:
  RowMover(const sc_core::sc_module_name& name, fusemax::DeviceContext& context, int& transfers)
      : DmaEngine(name, context), transfers_(transfers) {}

  void power_up() override {
    DmaEngine::power_up();
    transfers_ = 0;
  }

 private:
  void perform(const Operation& operation, fusemax::Outcome& outcome) override {
    if (context_.options.timing_only) return;
    ++transfers_;
    std::uint8_t* global = on_chip.fetch(operation).global;
    const std::uint64_t to = operation.d.address, from = operation.sources[0].address;
    const std::size_t bytes = operation.cols * sizeof(float);
    const auto failure = operation.opcode == FMX_OP_STORE ? dram.write(to, global + from, bytes)
                                                          : dram.read(from, global + to, bytes);
    if (failure) {
      outcome.fault = failure->code;
      outcome.fault_address = failure->address;
    }
    on_chip.commit(operation);
  }

  int& transfers_;
};

TEST(Engines, TakeThePlaceOfTheBuiltInOnesInTheFixture) {
  static int transfers = -1;
  fusemax::EngineFactories engines;
  engines.array1d = fusemax::make_engine<TenfoldAdder>;
  engines.dma = [](const char* name, fusemax::DeviceContext& context) {
    return std::make_unique<RowMover>(name, context, transfers);
  };
  fusemax::Platform::use_engines(engines);
  fusemax::TestBench bench({.accelerator = {.dmi = false}});
  expect_near(compute(bench, {{1, 2, 3, 4}}, add_one), {11, 12, 13, 14});
  EXPECT_EQ(transfers, 2);
  EXPECT_EQ(bench.platform().counters()[FMX_COUNTER_ARRAY1D_BUSY_CYCLES], 256U);
  EXPECT_EQ(bench.platform().counters()[FMX_COUNTER_BUFFER_READ_BYTES], 1000U + 2 * 16);
}

class EndlessProducts : public fusemax::Array2d {
 public:
  using Array2d::Array2d;

 private:
  Cost cost(const Operation& operation) override {
    Cost cost = Array2d::cost(operation);
    if (operation.opcode == FMX_OP_MATMUL) cost.busy_cycles += 1 << 20;
    return cost;
  }
};

TEST(Engines, ServeTheWholeProgram) {
  fusemax::Platform::use_engines({.array2d = fusemax::make_engine<EndlessProducts>});
  EXPECT_EQ(
      fusemax::run_program({"attention", "--workload=t5", "--seq=8", "--watchdog=1M", "--quiet"}),
      1);
}

}  // namespace
}  // namespace ac2daf5
