// Runs a command stream that was built earlier, as --dump-stream writes it.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "fusemax/models/isa/program.hpp"
#include "fusemax/platform/formats/archive.hpp"
#include "fusemax/platform/run/job_regions.hpp"

namespace fusemax {

/// Its regions are as large as the stream's tensors need, and start as zeros, or under the
/// sanitizer as unwritten.
class DumpedStream {
 public:
  /// A malformed stream is an InputError. The device must outlive it.
  DumpedStream(Device& device, const InputFile& file);

  /// `tensors` are named as the stream declares them, and are converted to their storage types.
  /// `regions` are whole regions' bytes. With values, each tensor that is only read must be in one.
  void run(const Archive& tensors, const std::map<std::uint64_t, InputFile>& regions);

  /// The tensors that the stream stores to.
  Names output_names() const;
  /// After run(), with values. Tensors are flat, since a stream knows no shapes.
  std::vector<float> read_tensor(const std::string& name);
  std::vector<std::byte> read_region(std::uint64_t region);

 private:
  struct DeclaredTensor {
    const Storage* storage;
    bool is_read = false;
    bool is_written = false;
  };

  void find_tensors();
  const Storage& tensor_named(const std::string& name) const;
  void require_inputs(const Archive& tensors,
                      const std::map<std::uint64_t, InputFile>& regions) const;
  void fill_region(std::uint32_t region, const InputFile* contents);
  void place(const Storage& storage, const Tensor& tensor);

  Device& device_;
  BuiltStream stream_;
  Program program_;
  std::vector<DeclaredTensor> tensors_;
  std::array<bool, FMX_MAX_REGIONS> is_written_{};
  JobRegions regions_{device_};
};

}  // namespace fusemax
