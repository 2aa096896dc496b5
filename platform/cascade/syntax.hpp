// A cascade's lines as they are written, before any name is looked up.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade::syntax {

struct Word {
  std::string text;
  Place place;
};

struct Index {
  /// `i`, `i+1`, `i=0` and `end`
  enum class Form : std::uint8_t { plain, next, initial, end };

  Word rank;
  Form form = Form::plain;
};

struct Access {
  Word name;
  std::vector<Index> indices;
};

struct Assignment {
  Access left;
  Reduction reduction = Reduction::sum;
  /// Its `tensor`s count into Lines::reads, and its `rank`s into Lines::sized_ranks.
  Expression value;
};

struct SplitLine {
  Word whole;
  Word outer;
  Word inner;
  std::optional<std::uint64_t> inner_size;
};

struct Lines {
  std::vector<Access> inputs;
  std::vector<Access> outputs;
  std::vector<SplitLine> splits;
  std::vector<Assignment> assignments;
  std::vector<Access> reads;
  std::vector<Word> sized_ranks;
};

/// Of `source`, only the text and the file's name are used.
Lines read_lines(const Cascade& source);

}  // namespace fusemax::cascade::syntax
