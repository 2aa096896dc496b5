// Computes the values of tile operations, as docs/arithmetic.md defines them. The bits of a result
// depend on neither the SIMD target nor the number of threads.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "fusemax/models/isa/operation.hpp"
#include "fusemax/models/kernels/simd_target.hpp"

namespace fusemax {
namespace kernels {
class WorkQueue;
}

struct KernelOptions {
  unsigned threads = 0;            ///< 0: every core that the process may use
  std::optional<SimdTarget> simd;  ///< none: the best that this CPU has
};

/// Byte 0 of each on-chip space. Any alignment to 4 bytes works, and 64 is faster.
struct OnChipMemory {
  std::uint8_t* global = nullptr;
  std::uint8_t* tile = nullptr;
  std::uint8_t* link = nullptr;
};

/// Element (i, j) is at `data` + (i * row_stride + j * col_stride) * the type's size.
template <typename Void>
struct Strided {
  Void* data = nullptr;
  std::int64_t row_stride = 0;
  std::int64_t col_stride = 0;
};

/// Call from one thread at a time. Threads and scratch memory are made on first use, so an unused
/// object costs little.
class Kernels {
 public:
  static constexpr unsigned max_threads = 1024;

  /// Throws std::invalid_argument for a target that this CPU lacks, or too many threads.
  explicit Kernels(const KernelOptions& options = {});
  Kernels(const Kernels&) = delete;
  Kernels& operator=(const Kernels&) = delete;
  ~Kernels();

  SimdTarget simd() const { return simd_; }
  unsigned threads() const { return threads_; }

  /// Runs an operation of the 2D or 1D array: any but LOAD, STORE and GATHER.
  ValueEvents execute(const Operation& operation, const OnChipMemory& memory);
  /// Copies elements bit for bit. Strides and alignment are free, and transposes are fast. The two
  /// sides must not overlap.
  void copy(Strided<void> to, Strided<const void> from, std::uint64_t rows, std::uint64_t cols,
            fmx_dtype_t dtype);

  /// Counts NaNs and infinities. An integer type has none.
  ValueEvents scan(Strided<const void> values, std::uint64_t rows, std::uint64_t cols,
                   fmx_dtype_t dtype) const;

  /// These two return before their work is done. Later operations and copies see its result, and
  /// nothing else may touch or free its operands until it has finished, or this object is gone.
  Ticket submit(const Operation& operation, const OnChipMemory& memory);
  Ticket submit_copy(Strided<void> to, Strided<const void> from, std::uint64_t rows,
                     std::uint64_t cols, fmx_dtype_t dtype, bool scans);
  /// As submit(), but it waits for an operation that may overflow, and so gives its events at once.
  ValueEvents start(const Operation& operation, const OnChipMemory& memory);
  /// Waits for that work and all before it. Work that may see events must have one such call.
  ValueEvents finish(Ticket ticket);
  /// Waits for every copy that has been submitted.
  void finish_copies();

 private:
  kernels::WorkQueue& queue();

  SimdTarget simd_;
  unsigned threads_;
  std::unique_ptr<kernels::WorkQueue> queue_;
  Ticket last_copy_;
};

}  // namespace fusemax
