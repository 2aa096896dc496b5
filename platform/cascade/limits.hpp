// How large a cascade may be. The parser refuses one that is larger.
#pragma once

#include <cstddef>

namespace fusemax::cascade {

inline constexpr std::size_t max_file_bytes = 256 << 10;
/// Each is a label, of which a stream has 128.
inline constexpr std::size_t max_tensors = 100;
inline constexpr std::size_t max_name_bytes = 60;
/// Split ranks and their parts all count.
inline constexpr std::size_t max_ranks = 64;
inline constexpr std::size_t max_rank_size = (std::size_t{1} << 31) - 1;
/// A split rank counts as two.
inline constexpr std::size_t max_statement_ranks = 8;
/// Operands, operators and functions in one statement.
inline constexpr std::size_t max_expression_terms = 256;
/// Parentheses, calls and signs within each other.
inline constexpr std::size_t max_nesting = 32;

}  // namespace fusemax::cascade
