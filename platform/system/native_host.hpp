// A host whose software is ordinary code in this process. Only the driver's port takes simulated
// time: the code between its calls takes none.
#pragma once

#include <functional>
#include <memory>

#include "fmx_device.h"
#include "fusemax/platform/system/platform.hpp"

namespace fusemax {

class NativeHost {
 public:
  explicit NativeHost(Platform& platform);
  NativeHost(const NativeHost&) = delete;
  NativeHost& operator=(const NativeHost&) = delete;
  ~NativeHost();

  /// Runs `software` in a SystemC thread, and simulates until it returns. Call it any number of
  /// times. What `software` throws, and what Platform::simulate() throws, comes out of here, with
  /// the software unwound and any running job aborted.
  void run(const std::function<void()>& software);
  /// The same, between fmx_open() and fmx_close().
  void run_with_device(const std::function<void(fmx_device_t&)>& software);

  /// Inside run(), a call of the port lets the simulation go on. Outside, it simulates by itself
  /// for as long as the call takes, which is slower and otherwise the same.
  const fmx_port_t& port() const;
  /// Gives the driver all of DRAM.
  fmx_device_config_t device_config() const;

 private:
  class Thread;

  Platform& platform_;
  std::unique_ptr<Thread> thread_;
};

}  // namespace fusemax
