// A mask from a file, broadcast over [batch, heads, queries, keys] by NumPy's rules.
#pragma once

#include <array>
#include <cstdint>

#include "fmx_attention.h"
#include "fusemax/platform/formats/tensor.hpp"
#include "fusemax/platform/run/job_memory.hpp"

namespace fusemax {

/// Floats are added to the scores. Booleans and integers say which keys to attend to.
class AttentionMask {
 public:
  using Axes = std::array<std::uint64_t, 4>;

  /// With `is_padding`, two axes are [batch, keys], as a tokenizer means them.
  AttentionMask(Tensor tensor, const Axes& scores, bool is_padding);

  const Tensor& tensor() const { return tensor_; }
  /// As the driver takes it.
  const fmx_mask_t& layout() const { return layout_; }
  /// Whether it is additive, but holds ones and nothing else but zeros.
  bool looks_boolean() const;

  void place(JobMemory& memory) const;
  /// What is added to one query's scores from key `first` on; minus infinity hides a key.
  void read_bias(std::uint64_t entry, std::uint64_t head, std::uint64_t query, std::uint64_t first,
                 std::span<double> bias) const;

 private:
  Tensor tensor_;
  fmx_mask_t layout_{};
};

/// Elements `first` and on as bytes. A value other than 0 and 1 is an InputError.
void read_flags(const Tensor& mask, std::uint64_t first, std::span<std::uint8_t> out);

}  // namespace fusemax
