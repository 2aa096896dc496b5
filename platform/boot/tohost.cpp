#include "fusemax/platform/boot/tohost.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/platform/support/error.hpp"

namespace fusemax {
namespace {

// `block` holds the call's number and its arguments, and gets the result.
std::optional<std::int64_t> serve_system_call(GuestMemory& memory, Console& console,
                                              std::uint64_t block) {
  constexpr std::uint64_t call_write = 64, call_exit = 93, max_write_bytes = 1 << 20;
  const auto word = [&](unsigned index) { return memory.load_word(block + 8 * index); };
  if (word(0) == call_exit) return word(1);
  if (word(0) != call_write) {
    throw RunError(
        fmt::format("tohost: system call {} is not supported; write and exit are", word(0)));
  }
  const std::string text = memory.load_bytes(word(2), std::min(word(3), max_write_bytes));
  word(1) == 2 ? console.write_error(text) : console.write(text);
  memory.store_word(block, text.size());
  return std::nullopt;
}

}  // namespace

std::optional<std::int64_t> serve_tohost(GuestMemory& memory, Console& console,
                                         std::uint64_t tohost,
                                         std::optional<std::uint64_t> fromhost) try {
  // The top two bytes name a device and a command.
  constexpr std::uint64_t system_call = 0, console_put = 0x0101;
  const std::uint64_t request = memory.load_word(tohost);
  if (request == 0) return std::nullopt;
  std::optional<std::int64_t> status;
  if (request >> 48 == console_put) {
    console.put(request & 0xff);
  } else if ((request & 1) != 0 && (request >> 48 == system_call || request >> 48 == 0xffff)) {
    return static_cast<std::int64_t>(request) >> 1;
  } else if (request >> 48 == system_call) {
    status = serve_system_call(memory, console, request);
    if (fromhost) memory.store_word(*fromhost, 1);
  } else {
    throw RunError(fmt::format("tohost: request {:#x} is not supported", request));
  }
  memory.store_word(tohost, 0);
  return status;
} catch (const GuestMemory::BadAddress& bad) {
  throw RunError(
      fmt::format("tohost: a request names address {:#x}, which is outside memory; to "
                  "exit, write status * 2 + 1",
                  bad.address));
}

}  // namespace fusemax
