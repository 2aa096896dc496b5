#include "fusemax/platform/testing/test_bench.hpp"

#include <fmt/core.h>

#include <systemc>
#include <utility>

#include "fusemax/models/common/log.hpp"
#include "fusemax/models/sanitizer/sanitizer.hpp"
#include "fusemax/platform/config/config.hpp"
#include "fusemax/platform/system/log_levels.hpp"
#include "fusemax/platform/system/run_settings.hpp"

namespace fusemax {
namespace {

constexpr std::size_t first_stream_bytes = 1 << 14;

int count_systemc_warnings() { return sc_core::sc_report_handler::get_count(sc_core::SC_WARNING); }

}  // namespace

TestBench::TestBench(const PlatformOptions& options)
    : systemc_warnings_seen_(count_systemc_warnings()) {
  power_up(options);
  set_log_sink([this](LogLevel, const std::string& line) { append_to_kept_log(log_, line); });
  // A test that passes never shows its log.
  platform().sanitizer().on_notice = [](const Finding& finding) {
    fmt::print(stderr, "notice: sanitizer: {}\n", describe(finding));
  };
}

TestBench::~TestBench() {
  set_log_sink({});
  platform().sanitizer().on_notice = nullptr;
}

void TestBench::power_up(const PlatformOptions& options) {
  static const Config preset = load_config();  // for its energy and area coefficients
  Config config = preset;
  config.hardware = options.accelerator.hardware;
  if (config != preset) config.name = "custom";
  start(options, design_of(config));
}

void TestBench::power_up_from(const std::string& config,
                              const std::vector<std::string>& overrides) {
  const Config loaded = load_config(config, overrides);
  start(platform_options(loaded, {}), design_of(loaded));
}

void TestBench::always_sanitize() {
  always_sanitizes_ = true;
  start(platform().options(), design_);
}

void TestBench::record(const OutputOptions& outputs) {
  if (is_recording_) finish();
  session_.record(design_, outputs);
  outputs_ = outputs;
  is_recording_ = true;
}

void TestBench::start(PlatformOptions options, const Design& design) {
  options.accelerator.sanitize |= always_sanitizes_;
  session_.restart(options, design, outputs_);
  design_ = design;
  log_.clear();
  const fmx_device_config_t config = host().device_config();
  host().run([&] { require(fmx_open(&device_, &host().port(), &config), "open the device"); });
}

RunResult TestBench::finish(const std::string& title) {
  is_recording_ = false;
  outputs_ = {};
  RunResult result = session_.finish({.command = "test", .title = title});
  session_.record(design_, {});
  return result;
}

void TestBench::require(fmx_status_t status, std::string_view action) {
  if (status == FMX_OK) return;
  throw RunError(fmt::format("cannot {}: {}", action, fmx_status_text(status)));
}

fmx_stream_t TestBench::build(const std::function<void(fmx_stream_t*)>& commands,
                              std::vector<std::uint8_t>& bytes) {
  fmx_stream_t stream;
  bytes.resize(first_stream_bytes);
  for (int attempt = 0; attempt < 2; ++attempt) {
    fmx_stream_init(&stream, fmx_device_caps(&device_), bytes.data(), bytes.size());
    commands(&stream);
    const fmx_status_t status = fmx_stream_finish(&stream);
    if (status != FMX_OK && status != FMX_ERROR_STREAM_FULL) break;
    const bool is_done = status == FMX_OK &&
                         (attempt == 1 || fmx_stream_fastest_size_bytes(&stream) <= bytes.size());
    bytes.resize(is_done ? fmx_stream_size_bytes(&stream) : fmx_stream_fastest_size_bytes(&stream));
    if (is_done) return stream;
  }
  throw RunError(fmt::format("cannot build the stream: {}", fmx_stream_error(&stream)));
}

std::vector<std::uint8_t> TestBench::build_stream(
    const std::function<void(fmx_stream_t*)>& commands) {
  std::vector<std::uint8_t> bytes;
  build(commands, bytes);
  return bytes;
}

fmx_job_t TestBench::make_job(const std::function<void(fmx_stream_t*)>& commands) {
  std::vector<std::uint8_t> bytes;
  const fmx_stream_t stream = build(commands, bytes);
  fmx_job_t job{};
  require(fmx_upload(&device_, bytes.data(), bytes.size(), &job.stream), "upload the stream");
  for (std::uint32_t region = 0; region < FMX_MAX_REGIONS; ++region) {
    const std::uint64_t size_bytes = fmx_stream_region_bytes(&stream, region);
    if (size_bytes != 0) job.regions[region] = {allocate(size_bytes), true};
  }
  return job;
}

fmx_memory_t TestBench::allocate(std::uint64_t size_bytes) {
  fmx_memory_t memory{};
  require(fmx_alloc(&device_, size_bytes, &memory), "allocate");
  return memory;
}

std::vector<std::string> TestBench::take_warnings() {
  std::vector<std::string> warnings = platform().diagnostics().take_warnings();
  const int seen = std::exchange(systemc_warnings_seen_, count_systemc_warnings());
  if (systemc_warnings_seen_ != seen) {
    warnings.push_back(fmt::format("SystemC gave {} warnings", systemc_warnings_seen_ - seen));
  }
  return warnings;
}

}  // namespace fusemax
