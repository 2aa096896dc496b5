// The far end of a serial port.
#pragma once

#include <cstdint>
#include <optional>

namespace fusemax {

class SerialLine {
 public:
  virtual ~SerialLine() = default;

  virtual void put(std::uint8_t byte) = 0;
  /// The next byte of input, if one has come. It stays there until drop().
  virtual std::optional<std::uint8_t> peek() = 0;
  virtual void drop() = 0;
};

}  // namespace fusemax
