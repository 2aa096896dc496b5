// The new registers, counters and commands, and the new parts of a port.
#include "bench.hpp"

namespace ac2daf5 {
namespace {

using NewDevice = fusemax::PlatformTest;

TEST_F(NewDevice, CapabilitiesFollowTheStoredConfiguration) {
  power_up(AC2DAF5_FILES "/banked.toml");
  const fmx_caps_t& caps = *fmx_device_caps(device());
  const std::tuple<fmx_register_t, std::uint64_t, std::uint64_t> cases[] = {
      {FMX_REG_DRAM_MODEL, caps.dram_model, FMX_DRAM_BANKED},
      {FMX_REG_DRAM_CHANNELS, caps.dram_channels, 2},
      {FMX_REG_DRAM_BANKS, caps.dram_banks, 4},
      {FMX_REG_DRAM_ROW_BYTES, caps.dram_row_bytes, 1024},
      {FMX_REG_DRAM_BURST_BYTES, caps.dram_burst_bytes, 32},
      {FMX_REG_DRAM_CHANNEL_STEP, caps.dram_channel_step, 128},
      {FMX_REG_DRAM_BANK_STEP, caps.dram_bank_step, 32},
      {FMX_REG_DRAM_COLUMN_STEP, caps.dram_column_step, 1},
      {FMX_REG_DRAM_XOR_HASH, caps.dram_xor_hash, 1},
      {FMX_REG_DRAM_BURST_PS, caps.dram_burst_ps, 3000},
      {FMX_REG_DRAM_TRC_PS, caps.dram_trc_ps, 50000},
      {FMX_REG_DRAM_TFAW_PS, caps.dram_tfaw_ps, 20000},
      {FMX_REG_DRAM_REFRESH_PPM, caps.dram_refresh_ppm, 50000},
      {FMX_REG_DMA_SETUP_CYCLES, caps.dma_setup_cycles, 7},
      {FMX_REG_ISSUE_CYCLES, caps.issue_cycles, 2},
      {FMX_REG_FILL_CYCLES, caps.fill_cycles, 3},
      {FMX_REG_DRAIN_CYCLES, caps.drain_cycles, 5},
      {FMX_REG_BUFFER_BANDWIDTH, caps.buffer_bytes_per_second, 1 << 30}};
  const fmx_port_t& port = host().port();
  for (const auto& [offset, field, expected] : cases) {
    EXPECT_EQ(field, expected) << offset;
    EXPECT_EQ(port.read_register(port.context, offset), expected) << offset;
  }
  EXPECT_EQ(caps.features & FMX_FEATURE_ABREAST, 0U);
}

TEST_F(NewDevice, BankedDramCountsItsBursts) {
  power_up(AC2DAF5_FILES "/banked.toml");
  expect_near(compute(*this, {{1, 2, 3, 4}}, add_one), {2, 3, 4, 5});
  // The load and the store each use half of one burst.
  const auto counters = platform().counters();
  EXPECT_EQ(counters[FMX_COUNTER_DRAM_BURSTS], 2U);
  EXPECT_EQ(counters[FMX_COUNTER_DRAM_UNUSED_BYTES], 32U);
  EXPECT_EQ(counters[FMX_COUNTER_DRAM_ROWS_OPENED], 2U);
  EXPECT_EQ(counters[FMX_COUNTER_DRAM_BUSIEST_CHANNEL_BURSTS], 2U);
  EXPECT_STREQ(fmx_counter_name(FMX_COUNTER_DRAM_LAYOUT_CYCLES), "dram.layout_cycles");
}

TEST_F(NewDevice, EachPartAbreastHasItsOwnOperands) {
  const Commands products = [](fmx_stream_t* s) {
    const fmx_size_t one = fmx_fixed(1), four = fmx_fixed(4);
    const fmx_tensor_t out = fmx_tensor(s, "out", {0, 0}, FMX_DTYPE_FP32, 4);
    const fmx_tensor_t in = fmx_tensor(s, "in", {1, 0}, FMX_DTYPE_FP32, 4);
    const fmx_buffer_t x = fmx_buffer(s, "x", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, 1, 4, 1);
    const fmx_buffer_t tile = fmx_buffer(s, "tile", FMX_SPACE_TILE, FMX_DTYPE_FP32, 1, 4, 1);
    fmx_load(s, "load", fmx_view(x, one, four), fmx_tensor_view(in, one, four, 4, 1));
    const fmx_loop_t part = fmx_loop_abreast(s, fmx_affine(4), 4, 2);
    fmx_matmul(s, "product", fmx_view(tile, one, part.size),
               fmx_moved(fmx_view(x, one, one), fmx_start(part), 1),
               fmx_moved(fmx_view(x, one, part.size), fmx_start(part), 1), fmx_constant(0));
    fmx_end(s);
    fmx_copy(s, "drain", fmx_view(x, one, four), fmx_view(tile, one, four));
    fmx_store(s, "store", fmx_tensor_view(out, one, four, 4, 1), fmx_view(x, one, four));
  };
  expect_near(compute(*this, {{2, 3, 4, 5}}, products), {4, 6, 16, 20});
}

/// An RTOS with one task, whose port polls.
struct OneTask {
  static inline const fmx_port_t* base;
  static inline int locks_held, locks_taken;
  static inline std::vector<fmx_memory_note_t> notes;

  static void sleep(std::uint64_t ns) { base->sleep_ns(base->context, ns); }
  static void lock(void* held) { locks_taken += ++*static_cast<int*>(held); }
  static void unlock(void* held) { --*static_cast<int*>(held); }
  static void take(void* /*semaphore*/, std::uint64_t ns) { sleep(ns); }
  static void give(void* /*semaphore*/) {}
  static void note(void* /*context*/, fmx_memory_note_t what, std::uint64_t address,
                   std::uint64_t size_bytes) {
    notes.push_back(what);
    fmx_write_memory_note(base, what, address, size_bytes);
  }
};

TEST_F(NewDevice, AnRtosPortLocksAndPassesNotesOn) {
  always_sanitize();
  ASSERT_EQ(fmx_close(device()), FMX_OK);
  OneTask::base = &host().port();
  fmx_port_t base = host().port();
  base.memory_hook = {.context = nullptr, .note = OneTask::note};
  const fmx_rtos_t rtos{.sleep = OneTask::sleep,
                        .mutex = &OneTask::locks_held,
                        .lock = OneTask::lock,
                        .unlock = OneTask::unlock,
                        .semaphores = {&base},
                        .take = OneTask::take,
                        .give = OneTask::give,
                        .give_from_interrupt = OneTask::give};
  static fmx_rtos_port_t state;
  const fmx_port_t port = fmx_rtos_make_port(&state, &base, &rtos, nullptr);
  const auto& sharing = port.sharing;
  ASSERT_TRUE(sharing.context && sharing.lock && sharing.unlock && sharing.wait &&
              sharing.wake_all);
  fmx_device_config_t config = host().device_config();
  config.poll = true;
  ASSERT_EQ(fmx_open(device(), &port, &config), FMX_OK);
  expect_near(compute(*this, {{1, 2, 3, 4}}, add_one), {2, 3, 4, 5});
  EXPECT_GT(OneTask::locks_taken, 0);
  EXPECT_EQ(OneTask::locks_held, 0);
  EXPECT_EQ(OneTask::notes.front(), FMX_MEMORY_NOTE_POOL);

  const fmx_job_t job = make_job(add_one);
  ASSERT_EQ(fmx_free(device(), job.regions[1].memory), FMX_OK);
  EXPECT_EQ(OneTask::notes.back(), FMX_MEMORY_NOTE_FREED);
  EXPECT_THROW(fmx_run(device(), &job, FMX_SECONDS(1), nullptr), fusemax::FindingError);
  EXPECT_EQ(take_findings().at(0).kind, fusemax::FindingKind::freed_memory);
}

TEST(Rtos, AnInterruptWakesTheTaskThatWaits) {
  static fmx_rtos_port_t state;
  static void* given;
  fusemax::TestBench bench;
  int semaphore = 0;
  const fmx_rtos_t rtos{.sleep = OneTask::sleep,
                        .mutex = &OneTask::locks_held,
                        .lock = OneTask::lock,
                        .unlock = OneTask::unlock,
                        .semaphores = {&semaphore},
                        .take = [](void*, std::uint64_t) { fmx_rtos_on_interrupt(&state); },
                        .give = OneTask::give,
                        .give_from_interrupt = [](void* woken) { given = woken; }};
  const auto sharing =
      fmx_rtos_make_port(&state, &bench.host().port(), &rtos, [](void*) {}).sharing;
  sharing.lock(sharing.context);
  sharing.wait(sharing.context, FMX_SECONDS(1));
  sharing.unlock(sharing.context);
  EXPECT_EQ(given, &semaphore);
}

}  // namespace
}  // namespace ac2daf5
