// Looking up a name that a user typed, and helping when it is wrong.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace fusemax {

using Names = std::vector<std::string>;

/// Ignores letter case and surrounding spaces, and takes '_' for '-'.
bool same_name(std::string_view a, std::string_view b);

/// The name that `typed` is most likely a slip for, if any is close.
std::optional<std::string> nearest_name(std::string_view typed, const Names& names);

/// "a, b or c".
std::string join_names(const Names& names, std::string_view last_word = "or");

/// "unknown mapping 'one-pas'; did you mean 'one-pass'? Expected one-pass, two-pass or unfused".
/// A long list of names is left out.
std::string unknown_name_message(std::string_view what, std::string_view typed, const Names& names);

/// The index of the same_name(), or an InputError with the message above.
std::size_t find_name(std::string_view what, std::string_view typed, const Names& names);

}  // namespace fusemax
