#include "fusemax/platform/system/simulation.hpp"

#include <gtest/gtest.h>

#include "fusemax/platform/run/attention_task.hpp"
#include "fusemax/platform/run/run.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax {
namespace {

/// A device in a simulation of its own.
class SeparateDevice {
 public:
  explicit SeparateDevice(const PlatformOptions& options = {}) {
    const Simulation::Entered entered(simulation_);
    session_.emplace(simulation_.system(), options,
                     Design{.hardware = options.accelerator.hardware});
    device_.emplace(*session_);
  }

  /// Returns the simulated time after it.
  double attend() {
    const Simulation::Entered entered(simulation_);
    const auto task = make_attention_task({.tokens = 32, .heads = 1, .head_size = 8});
    Run run(*device_, *task);
    run.execute();
    EXPECT_TRUE(task->check(run.memory(), [](double) {}).passed());
    return session_->seconds();
  }

 private:
  Simulation simulation_;
  std::optional<Session> session_;
  std::optional<Device> device_;
};

TEST(Simulation, EachStartsAtZeroAndKeepsItsOwnTime) {
  const double alone = SeparateDevice().attend();
  PlatformOptions slow;
  slow.accelerator.hardware.clock.frequency_hz /= 10;
  SeparateDevice first;
  SeparateDevice second(slow);
  EXPECT_GT(second.attend(), 2 * alone);
  EXPECT_EQ(first.attend(), alone);
}

TEST(Simulation, LeavesTheProcessItsOwn) {
  SeparateDevice().attend();
  Session session({}, {});
  Device device(session);
  const double before = session.seconds();
  SeparateDevice().attend();
  EXPECT_EQ(session.seconds(), before);
  EXPECT_EQ(device.allocate(64, "a test").size_bytes, 64);
}

TEST(Simulation, ADeviceGoesOnAfterAFault) {
  SeparateDevice device({.injections = {parse_injection("hang:dma")}});
  EXPECT_THROW(device.attend(), DeviceFaultError);
  device.attend();
}

// More often than the ring has slots, each of which an aborted job would keep.
TEST(Simulation, ADeviceGoesOnAfterCtrlC) {
  bool interrupts = true;
  PlatformOptions options;
  options.accelerator.before_job = [&](const Job&) {
    if (interrupts) set_interrupt_signal(2);
  };
  SeparateDevice device(options);
  for (unsigned attempt = 0; attempt <= FMX_DEFAULT_RING_SLOTS; ++attempt) {
    EXPECT_THROW(device.attend(), Interrupted);
    set_interrupt_signal(0);
  }
  interrupts = false;
  device.attend();
}

}  // namespace
}  // namespace fusemax
