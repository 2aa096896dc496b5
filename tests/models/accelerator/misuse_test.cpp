// What the platform says about wrong software, and how a run stops early.
#include <fmt/core.h>

#include "accelerator_test.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/input_file.hpp"

namespace fusemax {
namespace {

using testing::ThrowsMessage;

class Misuse : public AcceleratorTest {
 protected:
  fmx_job_t unwritten_read_job() {
    return make_job([](fmx_stream_t* s) {
      const fmx_view_t value =
          fmx_view(fmx_buffer(s, "stale", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, 1, 1, 1), fmx_fixed(1),
                   fmx_fixed(1));
      fmx_add(s, "sum", value, value, fmx_constant(1));
    });
  }

  void expect_broken_ring(const std::string& cause) {
    EXPECT_EQ(get(FMX_REG_STATUS), FMX_STATUS_HALTED);
    EXPECT_EQ(get(FMX_REG_INTERRUPT_STATUS), FMX_INTERRUPT_HALTED);
    EXPECT_THAT(log(), HasSubstr("broken ring: " + cause));
    ASSERT_EQ(fmx_reset(device()), FMX_OK);
    EXPECT_EQ(run(copy_job(1)), FMX_OK);
    power_up();
  }
};

TEST_F(Misuse, WrongRegisterWritesWarn) {
  put(FMX_REG_STATUS, 1);
  put(0x80, 1);
  put(FMX_REGISTER_BLOCK_BYTES, 1);
  EXPECT_THAT(take_warnings(), ElementsAre(HasSubstr("read-only register STATUS"),
                                           HasSubstr("0x80, where no register is"),
                                           HasSubstr("outside the register block")));
}

TEST_F(Misuse, TheRingStaysPutWhileJobsAreInIt) {
  const fmx_job_t job = copy_job(100);
  fmx_job_id_t id = 0;
  ASSERT_EQ(fmx_submit(device(), &job, &id), FMX_OK);
  put(FMX_REG_RING_ADDRESS, 0);
  EXPECT_THAT(take_warnings(), ElementsAre(HasSubstr("RING_ADDRESS while jobs are in the ring")));
  EXPECT_EQ(fmx_wait(device(), id, FMX_SECONDS(1), nullptr), FMX_OK);
}

TEST_F(Misuse, WritingARunningStreamWarns) {
  const fmx_job_t job = copy_job(100);
  const std::vector<float> values = fill_randomly(job.regions[0].memory, 1);
  fmx_job_id_t id = 0;
  ASSERT_EQ(fmx_submit(device(), &job, &id), FMX_OK);
  ASSERT_EQ(fmx_write(device(), job.stream, 0x20, "\xff", 1), FMX_OK);
  EXPECT_EQ(fmx_wait(device(), id, FMX_SECONDS(1), nullptr), FMX_OK);
  EXPECT_THAT(take_warnings(),
              ElementsAre(HasSubstr("written while it ran, first at offset 0x20")));
  EXPECT_EQ(read<float>(job.regions[1].memory), values);
}

TEST_F(Misuse, WritingAQueuedStreamWarns) {
  const fmx_job_t running = copy_job(100);
  const fmx_job_t queued = copy_job(1);
  fmx_job_id_t id = 0;
  ASSERT_EQ(fmx_submit(device(), &running, &id), FMX_OK);
  ASSERT_EQ(fmx_submit(device(), &queued, &id), FMX_OK);
  ASSERT_EQ(fmx_write(device(), queued.stream, 0x20, "\xff", 1), FMX_OK);
  EXPECT_EQ(fmx_wait(device(), id, FMX_SECONDS(1), nullptr), FMX_ERROR_FAULT);
  EXPECT_THAT(take_warnings(), ElementsAre(testing::ContainsRegex("job 1: .* after its doorbell")));
}

TEST_F(Misuse, AnUnwrittenReadWarnsOrFaults) {
  for (const bool timing : {false, true}) {
    power_up({.accelerator = {.timing_only = timing}});
    EXPECT_EQ(run(unwritten_read_job()), FMX_OK);
    EXPECT_THAT(take_warnings(), ElementsAre(testing::ContainsRegex("never written.*stale")));
    power_up({.accelerator = {.timing_only = timing, .strict = true}});
    EXPECT_EQ(run(unwritten_read_job()), FMX_ERROR_FAULT);
    EXPECT_EQ(result.fault, FMX_FAULT_UNWRITTEN_READ);
  }
}

TEST_F(Misuse, StrictStopsTheSoftwareAtItsMistake) {
  power_up({.accelerator = {.strict = true}});
  bool went_on = false;
  const auto software = [&] {
    put(FMX_REG_ID, 0);
    went_on = true;
  };
  EXPECT_THAT([&] { host().run(software); }, ThrowsMessage<RunError>(HasSubstr("register ID")));
  EXPECT_FALSE(went_on);
  EXPECT_EQ(take_warnings().size(), 1U);
  EXPECT_EQ(run(copy_job(1)), FMX_OK);
}

TEST_F(Misuse, ABrokenRingHaltsTheDeviceAndSaysWhy) {
  put(FMX_REG_RING_TAIL, 1);
  expect_broken_ring("the entry's tag is 0x0");
  put(FMX_REG_RING_TAIL, FMX_DEFAULT_RING_SLOTS + 1);
  expect_broken_ring("RING_TAIL is 17");
  put(FMX_REG_RING_SLOTS, 0);
  put(FMX_REG_RING_TAIL, 1);
  expect_broken_ring("RING_SLOTS is 0");
  put(FMX_REG_RING_ADDRESS, dram_base + 8);
  put(FMX_REG_RING_TAIL, 1);
  expect_broken_ring("RING_ADDRESS is 0x80000008");
  put(FMX_REG_RING_ADDRESS, 0x1000);
  put(FMX_REG_RING_TAIL, 1);
  expect_broken_ring("bus error at 0x1000");

  fmx_ring_entry_t entry{.tag = FMX_ENTRY_TAG(0), .reserved = {0, 1}};
  platform().write_memory(dram_base, &entry, sizeof entry);
  put(FMX_REG_RING_TAIL, 1);
  expect_broken_ring("the entry has reserved bits");
  entry = {.tag = FMX_ENTRY_TAG(0), .regions = {{16, UINT64_MAX}}};
  platform().write_memory(dram_base, &entry, sizeof entry);
  put(FMX_REG_RING_TAIL, 1);
  expect_broken_ring("the entry's stream or one of its regions");
}

TEST_F(Misuse, AStreamThatTakesNoCyclesStillTimesOut) {
  const fmx_job_t job = make_job([](fmx_stream_t* s) {
    fmx_loop(s, std::uint64_t{1} << 50, 1);
    fmx_fence(s, FMX_ALL_ENGINES, FMX_ALL_ENGINES);
    fmx_end(s);
  });
  EXPECT_EQ(run(job, FMX_MICROSECONDS(20)), FMX_ERROR_TIMEOUT);
}

TEST_F(Misuse, AJobThatOutlastsSimulatedTimeIsRefused) {
  PlatformOptions options = timing_only();
  options.accelerator.hardware.clock.frequency_hz = 1000;
  power_up(options);
  EXPECT_EQ(run(attention_job(1 << 20, 64, FMX_MAPPING_ONE_PASS, 64)), FMX_ERROR_FAULT);
  EXPECT_EQ(result.fault, FMX_FAULT_TOO_LONG);
  EXPECT_EQ(run(copy_job(1)), FMX_OK);
}

struct JobCounter : DeviceObserver {
  void on_job_start(std::uint64_t cycle) override {
    EXPECT_GE(cycle, last_end);
    ++started;
  }
  void on_job_end(std::uint64_t cycle, const JobResult&) override {
    last_end = cycle;
    ++ended;
  }
  std::uint64_t last_end = 0;
  int started = 0;
  int ended = 0;
};

TEST_F(Misuse, AnExceptionUnwindsTheHostAndEndsTheJob) {
  JobCounter observer;
  bool give_up = true;
  PlatformOptions options = timing_only();
  options.accelerator.observer = &observer;
  options.accelerator.on_progress = [&](double share) {
    if (give_up && share > 0.2) throw std::range_error("enough");
  };
  power_up(options);
  const fmx_job_t job = attention_job(1 << 16, 64);
  EXPECT_THROW(host().run([&] { run(job); }), std::range_error);
  EXPECT_EQ(observer.ended, 1);
  give_up = false;
  ASSERT_EQ(fmx_reset(device()), FMX_OK);
  EXPECT_EQ(run(job), FMX_OK);
  EXPECT_EQ(observer.started, 2);
  EXPECT_EQ(observer.ended, 2);
}

TEST_F(Misuse, BadOptionsAndASecondPlatformAreRefused) {
  EXPECT_THROW(power_up({.accelerator = {.hardware = {.clock = {0}}}}), InputError);
  EXPECT_THROW(power_up({.injections = {inject::BitFlip{.bit = 8}}}), InputError);
  EXPECT_THROW(power_up("fusemax", {"array2d.row=4"}), InputError);
  EXPECT_THROW(platform().write_memory(dram_base - 1, "ab", 2), InputError);
  EXPECT_THROW(Platform(), std::logic_error);
}

TEST(Injections, ParseOrSayWhatIsWrong) {
  const auto error = std::get<inject::BusError>(parse_injection("bus-error:0x80001000:64"));
  EXPECT_EQ(error.address, 0x80001000U);
  EXPECT_EQ(error.size_bytes, 64U);
  EXPECT_EQ(std::get<inject::HungEngine>(parse_injection("hang:array1d:3")).job, 3U);
  for (const auto& [text, problem] : {std::pair{"", "no kind"},
                                      {"bus-error", "ADDRESS is missing"},
                                      {"bus-error:-1", "no decimal"},
                                      {"bus-error:0x", "no decimal"},
                                      {"bus-error:99999999999999999999", "no decimal"},
                                      {"bit-flip:0:8", "at most 7"},
                                      {"lost-interrupt:0", "at least 1"},
                                      {"hang:cpu", "'cpu' is no engine"},
                                      {"spurious-interrupt:1:2", "too many"}}) {
    EXPECT_THAT([form = text] { parse_injection(form); },
                ThrowsMessage<std::invalid_argument>(HasSubstr(problem)));
  }
}

TEST(RegisterReference, FollowsTheHardwareHeader) {
  const std::string page = read_file(DOCS_FOLDER "/registers.md", 1 << 20);
#define FMX_X(name, offset, bytes, access, meaning) \
  fmt::format("| `{:#05x}` | `{}` | {} | {} | {} |\n", offset, #name, bytes, #access, meaning) +
  EXPECT_THAT(page, HasSubstr("|---|\n" + FMX_REGISTERS(FMX_X) "\n"));
#undef FMX_X
#define FMX_X(name, mask, meaning) fmt::format("| `{}` | `{:#x}` | {} |\n", #name, mask, meaning) +
  EXPECT_THAT(page, HasSubstr("|---|\n" + FMX_REGISTER_BITS(FMX_X) "\n"));
#undef FMX_X
}

}  // namespace
}  // namespace fusemax
