// The regions in which the PyTorch back end keeps its heap, and its jobs on them.
#include <fmt/core.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>

#include <algorithm>
#include <string_view>

#include "builder/fmx_transfer_cost.h"
#include "fmx_counter_ids.h"
#include "fusemax/platform/python/bindings.hpp"
#include "fusemax/platform/python/operator_list.hpp"
#include "fusemax/platform/python/platform_handle.hpp"
#include "fusemax/platform/support/host_memory.hpp"
#include "fusemax/platform/support/parallel.hpp"

namespace fusemax::python {
namespace {

template <typename Byte>
using HostBytes = nb::ndarray<Byte, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

/// While it lives, jobs compute no values.
class TimingOnlyJobs {
 public:
  explicit TimingOnlyJobs(Platform& platform)
      : platform_(platform), was_timing_only_(platform.options().accelerator.timing_only) {
    platform_.set_timing_only(true);
  }
  TimingOnlyJobs(const TimingOnlyJobs&) = delete;
  TimingOnlyJobs& operator=(const TimingOnlyJobs&) = delete;
  ~TimingOnlyJobs() { platform_.set_timing_only(was_timing_only_); }

 private:
  Platform& platform_;
  bool was_timing_only_;
};

/// Its regions last until the platform closes.
class OperatorDevice {
 public:
  explicit OperatorDevice(PlatformHandle& platform)
      : platform_(platform),
        caps_(platform.with_device([](Device& device) { return device.caps(); })) {}

  /// Between the features of an activation, each of which has its tokens together.
  std::uint64_t padded_pitch(std::string_view dtype, std::uint64_t tokens) const {
    constexpr std::uint64_t usual_head_size = 64;
    return fmx_padded_pitch(&caps_, dtype_named(dtype), tokens, usual_head_size,
                            caps_.array2d_cols);
  }

  std::uint32_t add_region(std::uint64_t size_bytes) {
    return platform_.with_device([&](Device& device) {
      if (region_count_ == scratch_region) {
        throw InputError("device DRAM is too full for the model's tensors; raise dram.size");
      }
      regions_[region_count_] = {device.allocate(size_bytes, "the model's tensors"), true};
      return region_count_++;
    });
  }

  void write(std::uint32_t region, std::uint64_t offset_bytes,
             const HostBytes<const std::uint8_t>& bytes) {
    platform_.with_device([&](Device& device) {
      device.write(regions_.at(region).memory, offset_bytes,
                   std::as_bytes(std::span(bytes.data(), bytes.size())));
    });
  }

  void read(std::uint32_t region, std::uint64_t offset_bytes,
            const HostBytes<std::uint8_t>& bytes) {
    platform_.with_device([&](Device& device) {
      device.read(regions_.at(region).memory, offset_bytes,
                  std::as_writable_bytes(std::span(bytes.data(), bytes.size())));
    });
  }

  std::size_t digest(const HostBytes<const std::uint8_t>& bytes) {
    constexpr std::size_t piece_bytes = 1 << 20;
    const std::string_view all(reinterpret_cast<const char*>(bytes.data()), bytes.size());
    const std::hash<std::string_view> hash;
    if (all.size() <= piece_bytes) return hash(all);
    std::vector<std::size_t> pieces((all.size() + piece_bytes - 1) / piece_bytes);
    platform_.with_device([&](Device& device) {
      parallel_for(pieces.size(), device.platform().kernel_options().threads, [&](std::size_t i) {
        pieces[i] = hash(all.substr(i * piece_bytes, piece_bytes));
      });
    });
    return hash({reinterpret_cast<const char*>(pieces.data()), pieces.size() * sizeof pieces[0]});
  }

  /// Gives a message about the first overflow, or an empty one.
  std::string run(const OperatorList& operators, bool timing_only) {
    return platform_.with_device([&](Device& device) {
      const BuiltStream stream = device.build([&](fmx_stream_t& s) { operators.build(s); });
      reserve_scratch(device, stream.region_bytes[scratch_region]);
      std::optional<TimingOnlyJobs> without_values;
      if (timing_only) without_values.emplace(device.platform());
      std::string overflow = overflow_message(device.run(stream.bytes, regions_));
      if (!overflow.empty() && device.platform().diagnostics().strict()) throw RunError(overflow);
      return overflow;
    });
  }

 private:
  void reserve_scratch(Device& device, std::uint64_t size_bytes) {
    fmx_region_t& scratch = regions_[scratch_region];
    if (size_bytes <= scratch.memory.size_bytes) return;
    device.free(std::exchange(scratch, {}).memory);
    scratch = {device.allocate(size_bytes, "an operator's scratch"), true};
  }

  std::string overflow_message(const JobResult& job) const {
    if (!job.first_overflow) return "";
    return fmt::format("{} values overflowed their 16-bit type, the first at {}; {}",
                       job.counters[FMX_COUNTER_OVERFLOWS], describe(*job.first_overflow),
                       platform_.task_options().dtype.value_or(FMX_DTYPE_FP16) == FMX_DTYPE_FP16
                           ? "open the platform with dtype='bf16' or 'fp32'"
                           : "use a model and a platform in fp32");
  }

  PlatformHandle& platform_;
  fmx_caps_t caps_;
  Regions regions_{};
  std::uint32_t region_count_ = 0;
};

}  // namespace

void bind_operator_device(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<OperatorDevice>(module, "OperatorDevice")
      .def(nb::init<PlatformHandle&>(), "platform"_a, nb::keep_alive<1, 2>())
      .def("add_region", &OperatorDevice::add_region, "size_bytes"_a)
      .def("padded_pitch", &OperatorDevice::padded_pitch, "dtype"_a, "tokens"_a)
      .def("write", &OperatorDevice::write, "region"_a, "offset_bytes"_a, "bytes"_a)
      .def("read", &OperatorDevice::read, "region"_a, "offset_bytes"_a, "bytes"_a.noconvert())
      .def("digest", &OperatorDevice::digest, "bytes"_a)
      .def("run", &OperatorDevice::run, "operators"_a, "timing_only"_a)
      .def_static(
          "require_host_memory",
          [](std::uint64_t bytes) {
            require_host_memory(bytes, "the model's next step",
                                "a model on the meta device gives the same counters with none");
          },
          "bytes"_a);
}

}  // namespace fusemax::python
