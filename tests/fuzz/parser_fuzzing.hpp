// A parser may accept its input or throw an InputError. Anything else is a finding.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "fusemax/platform/formats/archive.hpp"
#include "fusemax/platform/support/error.hpp"

namespace fusemax::test {

template <typename Action>
void allow_refusal(Action action) {
  try {
    action();
  } catch (const InputError&) {  // NOLINT(bugprone-empty-catch)
  }
}

inline std::string fuzz_bytes(const std::uint8_t* data, std::size_t size) {
  return {data, data + size};
}

inline void read_last_values(const Tensor& tensor) {
  const std::uint64_t count = std::min<std::uint64_t>(tensor.size(), 1024);
  std::vector<float> floats(count);
  std::vector<std::int64_t> integers(count);
  tensor.read(tensor.size() - count, floats);
  tensor.read(tensor.size() - count, integers);
}

inline void read_every_tensor(const Archive& archive) {
  for (const std::string& name : archive.names()) {
    allow_refusal([&] { read_last_values(archive.open(name)); });
  }
}

}  // namespace fusemax::test
