// Text as editors really save it, turned into plain UTF-8.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace fusemax {

inline constexpr std::uint64_t max_text_file_bytes = 16 << 20;

/// UTF-8 with "\n" line ends and no byte-order mark. UTF-16 and UTF-32 are recognised with or
/// without a mark. Binary data is an InputError that calls the file `name`.
std::string decode_text(std::string_view bytes, std::string_view name);
std::string read_text_file(const std::filesystem::path& path,
                           std::uint64_t max_bytes = max_text_file_bytes);

/// Keeps valid UTF-8 and reads every other byte as Latin-1.
std::string to_valid_utf8(std::string_view bytes);

/// Whether a byte of UTF-8 is not the first of its character.
constexpr bool continues_character(char byte) { return (byte & 0xc0) == 0x80; }

/// ASCII letters only.
std::string to_lower(std::string_view text);
/// Also trims no-break spaces, which come with pasted text.
std::string_view trim(std::string_view text);
/// Empty items count too, so there is one more than there are commas.
std::vector<std::string_view> split_at_commas(std::string_view text);

/// A user's text for a message: in single quotes, control characters escaped, cut if very long.
std::string quote(std::string_view text);

}  // namespace fusemax
