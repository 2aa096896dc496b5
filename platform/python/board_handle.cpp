#include "fusemax/platform/python/board_handle.hpp"

#include <tuple>
#include <utility>

#include "fusemax/platform/boot/boot_result.hpp"
#include "fusemax/platform/boot/memory_guard.hpp"
#include "fusemax/platform/results/display.hpp"

namespace fusemax::python {
namespace {

BootFiles take_boot_files(Arguments& arguments) {
  BootFiles files;
  arguments.take("firmware", files.firmware);
  arguments.take("raw", files.raw);
  arguments.take("kernel", files.kernel);
  arguments.take("bios", files.bios);
  arguments.take("initrd", files.initrd);
  arguments.take("append", files.append);
  arguments.take("dtb", files.dtb);
  return files;
}

FirmwareOptions take_firmware_options(Arguments& arguments) {
  FirmwareOptions options;
  arguments.take("args", options.arguments);
  arguments.take("max_instructions", options.max_instructions, UINT64_MAX);
  if (const auto root = arguments.take("semihosting_root")) options.semihosting_root = *root;
  bool translate = true;
  arguments.take("translate", translate);
  if (!translate) options.hart.translate_after_runs.reset();
  return options;
}

}  // namespace

BoardHandle::BoardHandle(Arguments arguments) : SessionHandle("board") {
  start([&] {
    SessionOptions options(arguments);
    const BootFiles files = take_boot_files(arguments);
    FirmwareOptions firmware = take_firmware_options(arguments);
    MeasurementFiles measured;
    arguments.take("coverage", measured.coverage);
    arguments.take("profile", measured.profile);
    arguments.refuse_others();

    parts_ =
        std::make_unique<Parts>(files.program(), load_boot_image(files, options.config, firmware));
    const ElfImage& image = parts_->boot.image;
    Measurements& measurements =
        parts_->measurements.emplace(measured, firmware.debug_file, image, options.outputs);
    print_notices(measurements.notes());
    PlatformOptions platform = platform_options(options.config, options.settings);
    guard_host_memory(platform);
    open(options, platform, parts_->boot.files);
    measurements.observe(
        parts_->run.emplace(session().platform(), image, firmware).firmware().hart());
  });
}

// As the simulation, its modules go only with close().
BoardHandle::~BoardHandle() { std::ignore = parts_.release(); }

void BoardHandle::copy_state() {
  if (!parts_ || !parts_->run) return;
  output_ += parts_->run->take_output();
  exit_status_ = parts_->run->exit_status();
}

std::string BoardHandle::take_output() {
  std::string output;
  use_briefly([&] {
    copy_state();
    output = std::exchange(output_, {});
  });
  return output;
}

std::optional<int> BoardHandle::exit_status() {
  std::optional<int> status;
  use_briefly([&] {
    copy_state();
    status = exit_status_;
  });
  return status;
}

RunDescription BoardHandle::describe() {
  ScriptedRun& run = parts_->run.value();
  return describe_boot(parts_->program, run.firmware(), run.exit_status(), run.error());
}

void BoardHandle::release() {
  copy_state();
  parts_.reset();
}

}  // namespace fusemax::python
