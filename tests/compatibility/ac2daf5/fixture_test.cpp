// The fixture's new members and options.
#include <cstdlib>
#include <filesystem>
#include <set>

#include "bench.hpp"
#include "fusemax/models/common/log.hpp"

namespace ac2daf5 {
namespace {

using Fixture = fusemax::PlatformTest;

TEST_F(Fixture, RecordsItsFiles) {
  std::string folder = std::filesystem::temp_directory_path() / "fusemax-release-XXXXXX";
  ASSERT_NE(mkdtemp(folder.data()), nullptr);
  record({.json = folder + "/result.json",
          .traces = {folder + "/trace.json"},
          .samples = folder + "/samples.csv",
          .report = folder + "/report.html",
          .register_log = folder + "/registers.csv"});
  compute(*this, {{1, 2, 3, 4}}, add_one);
  const fusemax::RunResult result = finish();
  EXPECT_EQ(result.counters[FMX_COUNTER_DRAM_READ_BYTES], 16U);
  for (const char* name :
       {"result.json", "trace.json", "samples.csv", "report.html", "registers.csv"}) {
    EXPECT_GT(std::filesystem::file_size(folder + "/" + name), 0U) << name;
  }
  std::filesystem::remove_all(folder);
}

TEST_F(Fixture, GivesTheSanitizersFindings) {
  using enum fusemax::FindingKind;
  const std::set kinds{early_read,         early_write,         early_free,     freed_memory,
                       outside_allocation, overlapping_regions, unwritten_dram, unwritten_slot};
  EXPECT_EQ(kinds.size(), 8U);
  power_up({.accelerator = {.max_transaction_bytes = 64, .sanitize = true}});
  const fmx_job_t job = make_job(add_one);
  EXPECT_THROW(fmx_run(device(), &job, FMX_SECONDS(1), nullptr), fusemax::FindingError);
  EXPECT_EQ(take_findings().at(0).kind, unwritten_dram);
  ASSERT_EQ(fmx_reset(device()), FMX_OK);

  const Floats values{1, 2, 3, 4};
  write(job.regions[1].memory, values);
  platform().write_memory(job.regions[1].memory.address, &values[3], sizeof(float));
  ASSERT_EQ(fmx_run(device(), &job, FMX_SECONDS(1), nullptr), FMX_OK);
  float first = 0;
  platform().read_memory(job.regions[0].memory.address, &first, sizeof first);
  EXPECT_EQ(first, 5);
}

TEST_F(Fixture, TakesTheNewHardwareFieldsAndCallbacks) {
  fusemax::PlatformOptions options;
  fusemax::HardwareConfig& hardware = options.accelerator.hardware;
  hardware.array2d.fill_cycles = 1;
  hardware.array2d.drain_cycles = 2;
  hardware.array2d.abreast = false;
  hardware.dma.setup_cycles = 3;
  hardware.commands.issue_cycles = 4;
  hardware.dram.channels = 2;  // which the ideal model ignores, with a notice
  std::size_t stream_bytes = 0;
  options.accelerator.before_job = [&](const fusemax::Job& job) {
    stream_bytes = job.stream.size();
  };
  power_up(options);
  const fmx_caps_t& caps = *fmx_device_caps(device());
  EXPECT_EQ(
      (std::vector{caps.fill_cycles, caps.drain_cycles, caps.dma_setup_cycles, caps.issue_cycles}),
      (std::vector{1U, 2U, 3U, 4U}));
  EXPECT_FALSE(platform().diagnostics().notices().empty());
  compute(*this, {}, add_one);
  EXPECT_EQ(stream_bytes, build_stream(add_one).size());
}

TEST_F(Fixture, LogsOneModule) {
  fusemax::set_log_level("array1d.operations", fusemax::LogLevel::trace);
  compute(*this, {}, add_one);
  const std::string logged = log();
  EXPECT_NE(logged.find("array1d.operations"), std::string::npos);
  fusemax::clear_module_log_levels();
  compute(*this, {}, add_one);
  EXPECT_EQ(log(), logged);
}

}  // namespace
}  // namespace ac2daf5
