// The regions of one job, which go back to the device with this object.
#pragma once

#include <cstdint>
#include <functional>

#include "fusemax/platform/run/device.hpp"

namespace fusemax {

class JobRegions {
 public:
  /// The device must outlive it.
  explicit JobRegions(Device& device) : device_(device) {}
  JobRegions(const JobRegions&) = delete;
  JobRegions& operator=(const JobRegions&) = delete;
  ~JobRegions();

  /// An InputError if they don't fit the device, or with values and `extra_host_bytes`, this
  /// machine.
  void allocate(const BuiltStream& stream, const std::function<bool(std::uint32_t)>& is_writable,
                std::uint64_t extra_host_bytes = 0);

  const Regions& regions() const { return regions_; }
  JobMemory& memory() { return memory_; }

 private:
  Device& device_;
  Regions regions_{};
  RegionMemory memory_{device_, regions_};
};

}  // namespace fusemax
