// Numbers with units, as people type and read them.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace fusemax {

// Parsers take any letter case, and a space before the unit. `what` names the option or key for the
// InputError. Negative values are refused; zero is the caller's to judge.

/// 4096, 0x1000, 1e6, 4k (4096), 1.5M. K, M, G and T are powers of 1024.
std::uint64_t parse_count(std::string_view text, std::string_view what);
/// As parse_count, and refuses a value outside [min, max].
std::uint64_t parse_count(std::string_view text, std::string_view what, std::uint64_t min,
                          std::uint64_t max);
/// 4096, 4k, 16MiB, "16 MiB". KiB and a bare K are 1024 bytes; kB is 1000.
std::uint64_t parse_bytes(std::string_view text, std::string_view what);
/// 400GiB/s, "1.2 TB/s".
std::uint64_t parse_bytes_per_second(std::string_view text, std::string_view what);
/// 940MHz, "1.5 GHz", 940e6.
std::uint64_t parse_hertz(std::string_view text, std::string_view what);
/// 10us, "1.5 ms", 2s.
double parse_seconds(std::string_view text, std::string_view what);
/// A finite number of either sign.
double parse_real(std::string_view text, std::string_view what);
/// true, false, on, off, yes, no, 1, 0.
bool parse_bool(std::string_view text, std::string_view what);

/// Exact forms that parse again: "4K", "16MiB", "940MHz".
std::string format_exact_count(std::uint64_t count);
std::string format_exact_bytes(std::uint64_t bytes);
std::string format_exact_hertz(std::uint64_t hertz);

/// Rounded for reading: "1.5 GiB", "12.3 ms".
std::string format_bytes(std::uint64_t bytes);
std::string format_seconds(double seconds);

}  // namespace fusemax
