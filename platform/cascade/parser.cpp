#include "fusemax/platform/cascade/parser.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "fusemax/platform/cascade/limits.hpp"
#include "fusemax/platform/cascade/order.hpp"
#include "fusemax/platform/cascade/ranks.hpp"
#include "fusemax/platform/cascade/source_error.hpp"
#include "fusemax/platform/cascade/syntax.hpp"
#include "fusemax/platform/config/named_file.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax::cascade {
namespace {

using syntax::Access;
using syntax::Index;
using syntax::Word;
using Form = Index::Form;

/// Looks up the names of the lines, and fills in the cascade.
class Resolver {
 public:
  explicit Resolver(Cascade& cascade) : cascade_(cascade), lines_(syntax::read_lines(cascade)) {}

  void resolve() {
    for (const Access& input : lines_.inputs) add_ranks(input);
    for (const syntax::Assignment& assignment : lines_.assignments) add_ranks(assignment.left);
    for (const syntax::SplitLine& split : lines_.splits) add_split(split);
    for (const Access& input : lines_.inputs) add_input(input);
    for (const syntax::Assignment& assignment : lines_.assignments) add_statement(assignment);
    for (Statement& statement : cascade_.statements) {
      resolve_names(statement.value);
      check_statement(statement);
    }
    for (const Access& output : lines_.outputs) add_output(output);
    if (lines_.outputs.empty()) {
      fail(cascade_.statements.empty() ? Place{} : cascade_.statements.back().place,
           "the cascade has no output; name one in a line such as 'output {}'",
           cascade_.statements.empty() ? "Z" : name(cascade_.statements.back().tensor));
    }
  }

 private:
  template <typename... Arguments>
  [[noreturn]] void fail(Place place, fmt::format_string<Arguments...> format,
                         Arguments&&... arguments) const {
    fail_at(cascade_, place, fmt::format(format, std::forward<Arguments>(arguments)...));
  }

  const std::string& name(TensorId tensor) const { return cascade_.tensors[tensor].name; }

  std::optional<RankId> find_rank(const Word& word) const {
    const auto found = std::ranges::find(cascade_.ranks, word.text);
    if (found == cascade_.ranks.end()) return std::nullopt;
    return found - cascade_.ranks.begin();
  }

  RankId add_rank(const Word& word) {
    if (const auto known = find_rank(word)) return *known;
    if (cascade_.ranks.size() == max_ranks) {
      fail(word.place, "a cascade has at most {} ranks", max_ranks);
    }
    cascade_.ranks.push_back(word.text);
    return cascade_.ranks.size() - 1;
  }

  void add_ranks(const Access& access) {
    for (const Index& index : access.indices) {
      if (index.form == Form::end) fail(index.rank.place, "'end' can only be read");
      add_rank(index.rank);
    }
  }

  [[noreturn]] void fail_unknown_rank(const Word& word) const {
    fail(word.place, "{}", unknown_name_message("rank", word.text, cascade_.ranks));
  }

  void add_split(const syntax::SplitLine& line) {
    if (!find_rank(line.whole) && !find_rank(line.outer) && !find_rank(line.inner)) {
      fail_unknown_rank(line.whole);
    }
    std::vector<RankId> ranks;
    for (const Word* word : {&line.whole, &line.outer, &line.inner}) {
      const RankId rank = add_rank(*word);
      if (split_of(cascade_, rank) != nullptr || std::ranges::count(ranks, rank) != 0) {
        fail(word->place, "'{}' is already in a split; a rank is split once, into two new ones",
             word->text);
      }
      ranks.push_back(rank);
    }
    cascade_.splits.push_back({ranks[0], ranks[1], ranks[2], line.inner_size});
  }

  std::optional<TensorId> find_tensor(const Word& word) const {
    const auto found = std::ranges::find(cascade_.tensors, word.text, &Tensor::name);
    if (found == cascade_.tensors.end()) return std::nullopt;
    return found - cascade_.tensors.begin();
  }

  TensorId known_tensor(const Word& word) const {
    if (const auto found = find_tensor(word)) return *found;
    Names names;
    for (const Tensor& tensor : cascade_.tensors) names.push_back(tensor.name);
    fail(word.place, "{}", unknown_name_message("tensor", word.text, names));
  }

  /// As written, and each only once.
  std::vector<RankId> ranks_of(const Access& access) const {
    std::vector<RankId> ranks;
    for (const Index& index : access.indices) {
      const auto rank = find_rank(index.rank);
      if (!rank) fail_unknown_rank(index.rank);
      if ((rank_set(cascade_, ranks) & rank_set(cascade_, std::vector{*rank})) != 0) {
        fail(index.rank.place, "{} has the rank '{}' twice", access.name.text, index.rank.text);
      }
      ranks.push_back(*rank);
    }
    return ranks;
  }

  const Index* iterative_index(const Access& left) const {
    const Index* found = nullptr;
    for (const Index& index : left.indices) {
      if (index.form == Form::plain) continue;
      if (found != nullptr) fail(index.rank.place, "a tensor has at most one iterative rank");
      found = &index;
      const Split* split = split_of(cascade_, *find_rank(index.rank));
      if (split != nullptr && cascade_.ranks[split->whole] == index.rank.text) {
        fail(index.rank.place, "'{}' is split, so only '{}' or '{}' can be iterative",
             index.rank.text, cascade_.ranks[split->outer], cascade_.ranks[split->inner]);
      }
    }
    return found;
  }

  TensorId add_tensor(const Access& access) {
    if (cascade_.tensors.size() == max_tensors) {
      fail(access.name.place, "a cascade has at most {} tensors", max_tensors);
    }
    Tensor tensor{.name = access.name.text, .place = access.name.place};
    if (const Index* index = iterative_index(access)) {
      tensor.iterative_rank = find_rank(index->rank);
    }
    tensor.ranks = as_wholes(cascade_, ranks_of(access), iterative_set(tensor));
    check_rank_count(rank_set(cascade_, tensor.ranks), tensor.place);
    cascade_.tensors.push_back(std::move(tensor));
    first_accesses_.push_back(&access);
    return cascade_.tensors.size() - 1;
  }

  void check_rank_count(RankSet ranks, Place place) const {
    const std::size_t count = std::popcount(ranks);
    if (count <= max_statement_ranks) return;
    fail(place, "{} ranks meet here, and the limit is {}, with a split rank counting as two", count,
         max_statement_ranks);
  }

  void add_input(const Access& input) {
    if (find_tensor(input.name)) fail(input.name.place, "{} is declared twice", input.name.text);
    Tensor& tensor = cascade_.tensors[add_tensor(input)];
    tensor.is_input = true;
    tensor.declared_ranks = ranks_of(input);
  }

  void add_statement(const syntax::Assignment& assignment) {
    const Access& left = assignment.left;
    const Index* index = iterative_index(left);
    const bool is_initial = index != nullptr && index->form == Form::initial;
    std::optional<TensorId> tensor = find_tensor(left.name);
    if (tensor) {
      check_second_definition(*tensor, left, index);
    } else {
      tensor = add_tensor(left);
    }
    cascade_.statements.push_back(
        {*tensor, is_initial, assignment.reduction, assignment.value, left.name.place});
  }

  void check_second_definition(TensorId id, const Access& left, const Index* index) const {
    const Tensor& tensor = cascade_.tensors[id];
    if (tensor.is_input) fail(left.name.place, "{} is an input, so it can't be defined", name(id));
    for (const Statement& earlier : cascade_.statements) {
      if (earlier.tensor != id) continue;
      if (index == nullptr || !tensor.iterative_rank ||
          earlier.is_initial == (index->form == Form::initial)) {
        fail(left.name.place, "{} is already defined in line {}", name(id), earlier.place.line);
      }
    }
    match_ranks(id, left);
  }

  /// The index that stands for the iterative rank, if there is one.
  const Index* match_ranks(TensorId id, const Access& access) const {
    const Tensor& tensor = cascade_.tensors[id];
    const std::vector<RankId> own = as_parts(cascade_, ranks_of(*first_accesses_[id]));
    const auto disagree = [&](Place place) {
      const Names names = rank_names(cascade_, ranks_of(*first_accesses_[id]));
      fail(place, "ranks disagree: line {} has {}", tensor.place.line,
           names.empty() ? tensor.name + " as a scalar"
                         : fmt::format("{}[{}]", tensor.name, fmt::join(names, ",")));
    };
    const Index* iterative = nullptr;
    std::size_t position = 0;
    for (const Index& index : access.indices) {
      if (position == own.size()) disagree(index.rank.place);
      const auto rank = index.form == Form::end ? own[position] : find_rank(index.rank);
      if (!rank) disagree(index.rank.place);
      if (index.form != Form::plain && rank != tensor.iterative_rank) {
        fail(index.rank.place, "'{}' is not an iterative rank of {}", cascade_.ranks[*rank],
             tensor.name);
      }
      for (const RankId part : as_parts(cascade_, {*rank})) {
        if (position == own.size() || own[position] != part) disagree(index.rank.place);
        ++position;
      }
      if (rank == tensor.iterative_rank) iterative = &index;
    }
    if (position != own.size()) disagree(access.name.place);
    return iterative;
  }

  void resolve_names(Expression& expression) const {
    for (Expression& argument : expression.arguments) resolve_names(argument);
    if (expression.op == Op::size) {
      const Word& word = lines_.sized_ranks[expression.rank];
      const auto rank = find_rank(word);
      if (!rank) fail_unknown_rank(word);
      expression.rank = *rank;
    }
    if (expression.op != Op::tensor) return;
    const Access& read = lines_.reads[expression.tensor];
    expression.tensor = known_tensor(read.name);
    const Index* index = match_ranks(expression.tensor, read);
    if (index == nullptr || index->form == Form::plain) return;
    if (index->form == Form::initial) {
      fail(index->rank.place, "'{0}=0' can only be defined; read '{0}', '{0}+1' or 'end'",
           index->rank.text);
    }
    expression.step = index->form == Form::next ? Step::next : Step::end;
  }

  void check_statement(const Statement& statement) const {
    check_rank_count(walked_ranks(cascade_, statement), statement.place);
    const Tensor& tensor = cascade_.tensors[statement.tensor];
    if (!tensor.iterative_rank ||
        std::ranges::count(cascade_.statements, statement.tensor, &Statement::tensor) == 2) {
      return;
    }
    const Access& left = *first_accesses_[statement.tensor];
    Names indices;
    for (const Index& index : left.indices) {
      const bool is_plain = index.form == Form::plain;
      indices.push_back(index.rank.text + (is_plain ? "" : statement.is_initial ? "+1" : "=0"));
    }
    fail(iterative_index(left)->rank.place, "{0} has no {1}; add a line '{0}[{2}] = ...'",
         tensor.name, statement.is_initial ? "recurrence" : "initial value",
         fmt::join(indices, ","));
  }

  void add_output(const Access& output) {
    Tensor& tensor = cascade_.tensors[known_tensor(output.name)];
    if (tensor.is_input) fail(output.name.place, "{} is an input; output a copy", tensor.name);
    if (tensor.is_output) fail(output.name.place, "{} is an output twice", tensor.name);
    tensor.is_output = true;
    if (output.indices.empty()) return;
    const std::vector<RankId> ranks = ranks_of(output);
    if (rank_set(cascade_, ranks) != rank_set(cascade_, tensor.ranks)) {
      fail(output.name.place, "ranks disagree: line {} gives {} the ranks [{}]", tensor.place.line,
           tensor.name, fmt::join(rank_names(cascade_, tensor.ranks), ","));
    }
    tensor.ranks = as_wholes(cascade_, ranks, iterative_set(tensor));
  }

  Cascade& cascade_;
  syntax::Lines lines_;
  std::vector<const Access*> first_accesses_;  ///< By TensorId
};

}  // namespace

Cascade parse(std::string_view text, std::string_view file_name) {
  if (text.size() > max_file_bytes) {
    throw InputError(fmt::format("{} is larger than a cascade's limit of {}", file_name,
                                 format_bytes(max_file_bytes)));
  }
  Cascade cascade{.file_name = std::string(file_name), .text = decode_text(text, file_name)};
  Resolver(cascade).resolve();
  evaluation_order(cascade);  // Refuses a circle of definitions.
  return cascade;
}

Cascade load(const std::string& name_or_path, const std::filesystem::path& relative_to) {
  const NamedFile file =
      open_named_file({"cascades", "cascade", "a file", max_file_bytes}, name_or_path, relative_to);
  Cascade cascade = parse(file.bytes, file.name);
  cascade.path = file.path;
  return cascade;
}

}  // namespace fusemax::cascade
