// A quick hash of many words.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <span>

namespace fusemax {

struct WordHash {
  std::uint64_t operator()(std::span<const std::uint64_t> words) const {
    const auto mix = [](std::uint64_t hash, std::uint64_t word) {
      return std::rotl((hash ^ word) * 0x9e3779b97f4a7c15, 29);
    };
    // Four chains, since each multiplication waits for the one before.
    std::array<std::uint64_t, 4> chains{};
    for (; words.size() >= chains.size(); words = words.subspan(chains.size())) {
      chains = {mix(chains[0], words[0]), mix(chains[1], words[1]), mix(chains[2], words[2]),
                mix(chains[3], words[3])};
    }
    std::uint64_t hash = 0;
    for (const std::uint64_t word : chains) hash = mix(hash, word);
    for (const std::uint64_t word : words) hash = mix(hash, word);
    return hash;
  }
};

}  // namespace fusemax
