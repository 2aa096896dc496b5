// A cascade as steps that are each one kind of operation of the hardware, on whole tensors.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include "fmx_array.h"

namespace fusemax::cascade::compiler {

using DimId = int;
using VariableId = int;
using StepId = int;
using ScopeId = int;
inline constexpr int none = -1;

/// A bit for each DimId.
using Dims = std::uint64_t;
inline constexpr int most_dims = 64;

inline Dims only(DimId dim) { return dim == none ? 0 : Dims{1} << dim; }
inline bool has(Dims dims, DimId dim) { return (dims & only(dim)) != 0; }

/// For `for (DimId dim : EachOf{dims})`.
struct EachOf {
  Dims left;

  EachOf begin() const { return *this; }
  static EachOf end() { return {0}; }
  DimId operator*() const { return std::countr_zero(left); }
  void operator++() { left &= left - 1; }
  bool operator==(const EachOf&) const = default;
};

/// A batch axis, a rank or a part of one. Those of size 1 are left out unless they are iterative.
struct Dim {
  std::uint64_t size = 1;
  bool is_batch = false;
  bool is_iterative = false;
  // The two parts of a split whose last tile is short name each other.
  DimId outer = none;
  DimId inner = none;
  std::uint64_t whole_size = 0;
};

/// An input or an output.
struct UserArray {
  fmx_array_t array;
  std::int64_t first = 0;             ///< In elements, where a slice of it starts
  std::vector<std::int64_t> strides;  ///< By DimId
};

struct Source {
  bool is_number() const { return variable == none; }
  auto operator<=>(const Source&) const = default;

  VariableId variable = none;
  float number = 0;
};

struct Variable {
  Dims dims = 0;
  const char* name = "";
  StepId writer = none;  ///< The last one
  int array = none;      ///< Into Graph::arrays
  bool is_state = false;

  // The rest is a plan's.
  fmx_space_t space = FMX_SPACE_GLOBAL;
  fmx_dtype_t dtype = FMX_DTYPE_FP32;
  ScopeId scope = 0;          ///< It lives for one iteration of this loop
  bool is_revisited = false;  ///< Partial sums come back from it to a tile slot
  std::uint32_t copies = 1;   ///< Iterations of `scope` that can be under way; 0 if nothing uses it
  bool is_pooled = false;     ///< It has no buffer of its own
  int tile_ring = none;
  DimId row = none;  ///< In a tile slot
  DimId col = none;
};

/// Whether a step runs, from the indices of its loops over `dims` that lie deeper than `depth`.
struct Guard {
  enum Kind : std::uint8_t { always, if_all_first, unless_all_first };

  Kind kind = always;
  Dims dims = 0;
  int depth = 0;
};

struct Step {
  Dims kept() const { return dims & ~reduced; }

  fmx_opcode_t opcode = FMX_OP_COPY;
  const char* label = "";
  VariableId result = none;
  std::array<Source, 3> sources{};
  Dims dims = 0;  ///< All that it walks
  Dims reduced = 0;
  float scale = 1;
  StepId after = none;  ///< One whose result it partly overwrites

  // The rest is a plan's.
  ScopeId scope = 0;
  Guard guard;
  DimId row = none;
  DimId col = none;
  DimId depth = none;
  int running_source = none;  ///< After the first tile of a reduction, this source is the result
  bool is_on_2d = false;
};

/// `write` counts `dim` as reduced, since what follows it waits for the whole loop.
struct Recurrence {
  DimId dim;
  StepId start;  ///< Copies the initial value to the state
  StepId read;   ///< Copies the state to the iteration's current value
  StepId write;  ///< Copies the next value to the state
};

struct Graph {
  std::vector<Dim> dims;
  std::vector<UserArray> arrays;
  std::vector<Variable> variables;
  std::vector<Step> steps;
  std::vector<Recurrence> recurrences;
};

}  // namespace fusemax::cascade::compiler
