// Cuts a task into parts for several threads.
#pragma once

#include <algorithm>
#include <cstdint>

#include "fusemax/models/kernels/scratch.hpp"

namespace fusemax::kernels {

/// Columns come first, because every reduction runs down them. A copy splits only by rows.
class Grid {
 public:
  Grid(const Task& task, std::int64_t threads) {
    const std::int64_t worthwhile = worthwhile_parts(task);
    if (worthwhile < 2) return;
    const std::int64_t most = std::min(threads, worthwhile);
    is_long_ = worthwhile > long_task_parts;
    if (!task.is_transfer()) cols_ = std::min(most, units_in(task.cols, Scratch::panel_cols));
    if (!task.is_reduction()) rows_ = std::min(most / cols_, units_in(task.rows, row_unit(task)));
  }

  unsigned parts() const { return rows_ * cols_; }
  /// Sharing it costs next to nothing, and waiting for one thread to do it would cost much.
  bool is_long() const { return is_long_; }

  Task part(const Task& task, std::int64_t index) const {
    const Range i = share_of(task.rows, row_unit(task), index / cols_, rows_);
    const Range j = share_of(task.cols, Scratch::max_lanes, index % cols_, cols_);
    return task.part(i.first, j.first, i.size, j.size);
  }

 private:
  // The least work that pays for handing it to another thread.
  static constexpr std::int64_t part_vectors = 256;
  static constexpr std::int64_t part_product_vectors = 4096;
  static constexpr std::int64_t part_transfer_bytes = 16384;
  static constexpr std::int64_t long_task_parts = 128;

  struct Range {
    std::int64_t first, size;
  };

  static std::int64_t units_in(std::int64_t size, std::int64_t unit) {
    return (size + unit - 1) / unit;
  }
  /// For a transfer, a side of the largest transposed square.
  static std::int64_t row_unit(const Task& task) { return task.is_transfer() ? 16 : 8; }

  static std::int64_t worthwhile_parts(const Task& task) {
    if (task.is_transfer()) {
      return task.rows * task.cols * fmx_dtype_bytes(task.d.dtype) / part_transfer_bytes;
    }
    const std::int64_t vectors = task.rows * units_in(task.cols, Scratch::max_lanes);
    if (task.opcode != FMX_OP_MATMUL) return vectors / part_vectors;
    return vectors * std::min(task.depth, part_product_vectors) / part_product_vectors;
  }

  /// One of `parts` near-equal runs of whole units.
  static Range share_of(std::int64_t size, std::int64_t unit, std::int64_t part,
                        std::int64_t parts) {
    const std::int64_t units = units_in(size, unit);
    const std::int64_t first = units * part / parts * unit;
    return {first, std::min(size, units * (part + 1) / parts * unit) - first};
  }

  std::int64_t rows_ = 1, cols_ = 1;
  bool is_long_ = false;
};

}  // namespace fusemax::kernels
