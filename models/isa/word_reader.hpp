// Reads the words of one command, and faults where they run out or hold stray bits.
#pragma once

#include <fmt/format.h>

#include <boost/endian/conversion.hpp>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <string>

#include "fmx_commands.h"
#include "fusemax/models/isa/fault.hpp"

namespace fusemax {

class WordReader {
 public:
  WordReader(std::span<const std::byte> bytes, std::uint64_t offset_bytes)
      : bytes_(bytes), offset_bytes_(offset_bytes) {}

  [[noreturn]] void fail(fmx_fault_code_t code, std::string detail) const {
    throw Fault{.code = code, .detail = std::move(detail), .place{.offset_bytes = offset_bytes_}};
  }

  std::uint64_t word() {
    if (bytes_.size() < 8) fail(FMX_FAULT_BAD_COMMAND, "the command is shorter than its fields");
    const auto* first = reinterpret_cast<const unsigned char*>(bytes_.data());
    bytes_ = bytes_.subspan(8);
    return boost::endian::load_little_u64(first);
  }

  std::uint64_t packed(std::initializer_list<fmx_stream_field_t> fields) {
    const std::uint64_t value = word();
    std::uint64_t stray = value;
    for (const auto field : fields) stray &= ~fmx_field_put(field, fmx_field_get(field, value));
    if (stray != 0) fail(FMX_FAULT_BAD_COMMAND, fmt::format("reserved bits {:#x} are set", stray));
    return value;
  }

  std::uint64_t in_range(const char* what, std::uint64_t least, std::uint64_t most,
                         fmx_fault_code_t code = FMX_FAULT_BAD_COMMAND) {
    const std::uint64_t value = word();
    if (value < least || value > most) {
      fail(code, fmt::format("{} is {}; expected {} to {}", what, value, least, most));
    }
    return value;
  }

  std::int64_t signed_value(const char* what) {
    const auto value = static_cast<std::int64_t>(word());
    if (value < -FMX_MAX_MAGNITUDE || value > FMX_MAX_MAGNITUDE) {
      fail(FMX_FAULT_BAD_COMMAND, fmt::format("{} is {}; the limit is 2^56", what, value));
    }
    return value;
  }

  /// The rest of the command: text, padded with zeros.
  std::string text() {
    const std::string_view padded(reinterpret_cast<const char*>(bytes_.data()), bytes_.size());
    const std::size_t length = padded.find('\0');
    if (length > FMX_MAX_NAME_BYTES) {
      fail(FMX_FAULT_BAD_COMMAND,
           fmt::format("a name must end with a zero within {} bytes", FMX_MAX_NAME_BYTES + 1));
    }
    bytes_ = bytes_.subspan((length / 8 + 1) * 8);
    return std::string(padded.substr(0, length));
  }

  void expect_end() const {
    if (!bytes_.empty()) fail(FMX_FAULT_BAD_COMMAND, "the command is longer than its fields");
  }

 private:
  std::span<const std::byte> bytes_;
  std::uint64_t offset_bytes_;
};

}  // namespace fusemax
