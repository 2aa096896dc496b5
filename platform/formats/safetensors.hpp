// The safetensors format, in one file or in shards.
#pragma once

#include <filesystem>
#include <string_view>

#include "fusemax/platform/formats/archive.hpp"

namespace fusemax {

inline constexpr std::uint64_t max_safetensors_header_bytes = 100'000'000;

/// `head` is the file's first 9 bytes or more.
bool looks_like_safetensors(std::string_view head);

Archive parse_safetensors(const InputFile& file);

/// The tensors of every shard that an index (model.safetensors.index.json) lists. The shards lie
/// in `folder`.
Archive open_shards(const InputFile& index, const std::filesystem::path& folder);

}  // namespace fusemax
