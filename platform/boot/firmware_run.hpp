// Runs one firmware image on a Platform, and serves what it asks of the host.
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "fusemax/platform/boot/call_stack.hpp"
#include "fusemax/platform/boot/gdb/debug_target.hpp"
#include "fusemax/platform/boot/loaded_program.hpp"
#include "fusemax/platform/boot/monitor.hpp"
#include "fusemax/platform/boot/semihosting.hpp"
#include "fusemax/platform/boot/sleep_pacer.hpp"
#include "fusemax/platform/boot/virtual_memory.hpp"
#include "fusemax/platform/system/platform.hpp"

namespace fusemax {

class Board;
enum class Halt : std::uint8_t;

struct FirmwareOptions {
  std::vector<std::string> arguments;
  std::filesystem::path semihosting_root = ".";
  std::uint64_t max_instructions = std::numeric_limits<std::uint64_t>::max();
  std::uint64_t frequency_hz = 1'000'000'000;
  riscv::HartOptions hart;
  bool real_time = false;  ///< Sleep takes as long on the wall clock as in simulated time.
  std::optional<InputFile> debug_file;  ///< The image's ELF file, for the callers in a finding.
  std::array<std::uint64_t, 3> start_arguments{};  ///< a0, a1 and a2 at reset.
};

AddressRange dram_range(const Platform& platform);

/// Make it before the Platform first simulates. The references must outlive it.
class FirmwareRun : public DebugTarget, private GuestMemory {
 public:
  FirmwareRun(Platform& platform, const ElfImage& image, Console& console,
              const FirmwareOptions& options);
  ~FirmwareRun() override;

  /// Runs until the firmware exits or cannot go on, or until `should_stop`, if given, says so.
  /// Throws Interrupted, which says where the firmware was, on Ctrl-C, and whatever the Platform
  /// throws.
  FirmwareStop run(const std::function<bool()>& should_stop = {});

  /// Has `should_stop` asked, and the console's input looked at, after the current instruction.
  void poll_soon();

  /// Resets the CPU and every device, and loads the program again. Time and counters go on.
  void reset();

  /// cpu.instructions and the like.
  NamedCounters cpu_counters();

  riscv::Hart& hart() override;
  /// These take the addresses that the CPU would use now, which are virtual under paging.
  std::size_t read_memory(std::uint64_t address, std::span<char> data) override;
  std::size_t write_memory(std::uint64_t address, std::span<const char> data) override;
  FirmwareStop debug(bool single_step, const std::function<bool()>& should_stop) override;
  std::string monitor(std::string_view command) override;

 private:
  enum class Mode : std::uint8_t { alone, debugged, single_step };

  FirmwareStop advance(Mode mode, const std::function<bool()>& should_stop);
  std::optional<FirmwareStop> simulate_until_halt(Mode mode);
  std::optional<FirmwareStop> wait_for_input(Mode mode);
  void pace_sleep();
  void linger_in_sleep();
  void load_program();
  std::optional<FirmwareStop> check_for_storm();
  std::size_t write_physical(std::uint64_t address, std::span<const char> data);
  std::size_t write_device(std::uint64_t address, std::span<const char> data);
  void inform_sanitizer();
  void serve_semihosting();
  void poll_host();
  void warn_of_endless_loop();
  void exit_with(std::int64_t status);

  void load(std::uint64_t address, std::span<char> data) override;
  void store(std::uint64_t address, std::span<const char> data) override;

  Platform& platform_;
  const ElfImage& image_;
  Console& console_;
  FirmwareOptions options_;
  VirtualMemory virtual_memory_{*this, *this};
  Semihosting semihosting_;
  std::unique_ptr<Board> board_;
  LoadedProgram program_{image_};
  SleepPacer pacer_{options_.frequency_hz};
  std::array<std::uint64_t, 3> service_at_last_check_{};
  std::optional<std::uint64_t> tohost_;
  std::optional<std::uint64_t> fromhost_;
  std::optional<std::uint64_t> unfinished_call_at_;  ///< A semihosting call that waits for input.
  std::optional<int> exit_status_;
  std::optional<CallStack> call_stack_;
  std::optional<std::string> finding_;  ///< That a debugger has stopped at.
  std::uint64_t lingered_sleep_cycles_ = 0;
  std::chrono::steady_clock::time_point linger_until_;
  bool host_is_due_ = false;
  bool wants_reboot_ = false;
  bool warned_of_loop_ = false;
  bool warned_of_storm_ = false;
};

}  // namespace fusemax
