#include "fusemax/platform/results/cascade_analysis.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <utility>

#include "fusemax/platform/cascade/analysis.hpp"
#include "fusemax/platform/cascade/functions.hpp"
#include "fusemax/platform/cascade/printer.hpp"
#include "fusemax/platform/formats/json_writer.hpp"
#include "fusemax/platform/formats/tensor.hpp"
#include "fusemax/platform/results/display.hpp"
#include "fusemax/platform/results/result_json.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

using cascade::Formula;
using cascade::RankPasses;
using cascade::StatementId;
using cascade::TensorId;

constexpr double largest_exact_count = 0x1p63;

class AnalysisWriter {
 public:
  AnalysisWriter(const cascade::Cascade& cascade, const CascadeRunFacts& run)
      : cascade_(cascade), run_(run), analysis_(analyse(cascade)) {}

  std::string sentence() const {
    std::map<std::size_t, Names, std::greater<>> by_count;
    for (const RankPasses& rank : analysis_.ranks) {
      if (!is_part(cascade_, rank.rank)) by_count[rank.passes.size()].push_back(name_of(rank));
    }
    Names clauses;
    for (const auto& [count, ranks] : by_count) {
      const char* unit = !clauses.empty() ? "" : count == 1 ? " pass" : " passes";
      clauses.push_back(fmt::format("{}{} over {}", count, unit, join_names(ranks, "and")));
    }
    return clauses.empty() ? "There is no rank to pass over."
                           : fmt::format("{}.", fmt::join(clauses, "; "));
  }

  std::string text() const {
    std::string text = fmt::format("{}: {}\n", printable(cascade_.file_name), sentence());
    std::vector<TableRow> rows{{"One pass over", "Einsums"}};
    for (const RankPasses& rank : analysis_.ranks) {
      if (rank.passes.size() > 1) {
        text += passes_text(rank);
      } else {
        rows.push_back({heading_of(rank), join_names(names_of(rank.passes[0]), "and")});
      }
    }
    if (rows.size() > 1) text += '\n' + format_table(rows, 2);
    text += '\n' + tensors_table();
    if (!analysis_.operations.empty()) text += '\n' + operations_table();
    return text;
  }

  void write(JsonWriter& json) const {
    json.begin_object().member("name", cascade_.file_name).key("passes").begin_object();
    for (const RankPasses& rank : analysis_.ranks) {
      if (!is_part(cascade_, rank.rank)) json.member(name_of(rank), rank.passes.size());
    }
    json.end_object().key("ranks").begin_object();
    for (const RankPasses& rank : analysis_.ranks) write_rank(json, rank);
    json.end_object().key("tensors").begin_object();
    for (TensorId id = 0; id < cascade_.tensors.size(); ++id) write_tensor(json, id);
    json.end_object().key("operations").begin_object();
    for (const auto& [op, formula] : analysis_.operations) {
      write_formula(json.key(cascade::name_of(op)), formula, run_.batch_entries);
    }
    json.end_object();
    if (run_.has_run()) write_regions(json);
    json.member("text", cascade_.text).end_object();
  }

 private:
  const std::string& name_of(const RankPasses& rank) const { return cascade_.ranks[rank.rank]; }
  const std::string& name_of(StatementId id) const {
    return cascade_.tensors[cascade_.statements[id].tensor].name;
  }
  Names names_of(const std::vector<StatementId>& statements) const {
    Names names;
    for (const StatementId id : statements) {
      if (std::ranges::count(names, name_of(id)) == 0) names.push_back(name_of(id));
    }
    return names;
  }
  Formula footprint(TensorId id) const { return {{analysis_.footprints[id], 1}}; }
  double count_of(const Formula& formula, std::uint64_t times) const {
    return evaluate(cascade_, formula, run_.sizes) * static_cast<double>(times);
  }

  std::string count_text(const Formula& formula, std::uint64_t times) const {
    const double count = count_of(formula, times);
    return count < largest_exact_count ? format_grouped(static_cast<std::uint64_t>(count))
                                       : fmt::format("{:.3g}", count);
  }

  std::string heading_of(const RankPasses& rank) const {
    std::string heading = name_of(rank);
    if (run_.has_run()) heading += " = " + format_exact_count(run_.sizes[rank.rank]);
    if (!is_part(cascade_, rank.rank)) return heading;
    return heading + ", a part of " + cascade_.ranks[split_of(cascade_, rank.rank)->whole];
  }

  std::string passes_text(const RankPasses& rank) const {
    std::string text = fmt::format("\nPasses over {}\n", heading_of(rank));
    for (std::size_t pass = 0; pass < rank.passes.size(); ++pass) {
      if (pass > 0) {
        text += fmt::format("          -- {}\n",
                            explain(cascade_, rank.rank, rank.dependences[pass - 1]));
      }
      std::string heading = fmt::format("pass {}", pass + 1);
      for (const StatementId id : rank.passes[pass]) {
        text += fmt::format("  {:<8}{}\n", std::exchange(heading, ""),
                            print(cascade_, cascade_.statements[id]));
      }
    }
    return text;
  }

  static std::string role_of(const cascade::Tensor& tensor) {
    return tensor.is_input ? "input" : tensor.is_output ? "output" : "intermediate";
  }

  std::string tensors_table() const {
    std::vector<TableRow> rows{{"Tensor", "", "Least live footprint"}};
    if (run_.has_run()) rows[0].insert(rows[0].end(), {"Elements", "In DRAM"});
    for (TensorId id = 0; id < cascade_.tensors.size(); ++id) {
      const cascade::Tensor& tensor = cascade_.tensors[id];
      const std::string ranks =
          fmt::format("[{}]", fmt::join(rank_names(cascade_, tensor.ranks), ","));
      TableRow& row =
          rows.emplace_back(TableRow{tensor.name + (tensor.ranks.empty() ? "" : ranks),
                                     tensor.is_input || tensor.is_output ? role_of(tensor) : "",
                                     print(cascade_, footprint(id))});
      if (run_.has_run()) row.push_back(count_text(footprint(id), 1));
      if (const auto placed = run_.placements.find(id); placed != run_.placements.end()) {
        const auto& [region, offset_bytes, shape] = placed->second;
        row.push_back(fmt::format("{} in region {}{}", format_shape(shape), region,
                                  offset_bytes == 0 ? "" : fmt::format(" at {}", offset_bytes)));
      }
    }
    const auto scratch = run_.region_bytes.find(run_.scratch_region);
    return format_table(rows, 5) +
           (scratch == run_.region_bytes.end()
                ? ""
                : fmt::format("What is spilled takes {} in region {}.\n",
                              format_bytes(scratch->second), scratch->first));
  }

  std::string operations_table() const {
    std::vector<TableRow> rows{{"Operation", "Count"}};
    if (run_.has_run()) rows[0].emplace_back("In this run");
    for (const auto& [op, formula] : analysis_.operations) {
      rows.push_back({std::string(cascade::name_of(op)), print(cascade_, formula)});
      if (run_.has_run()) rows.back().push_back(count_text(formula, run_.batch_entries));
    }
    return format_table(rows, 2);
  }

  template <typename List>
  static void write_list(JsonWriter& json, const List& items) {
    json.begin_array();
    for (const auto& item : items) json.value(item);
    json.end_array();
  }

  void write_formula(JsonWriter& json, const Formula& formula, std::uint64_t times) const {
    json.begin_object().member("formula", print(cascade_, formula));
    if (run_.has_run()) json.key("count").raw(fmt::format("{:.0f}", count_of(formula, times)));
    json.end_object();
  }

  void write_rank(JsonWriter& json, const RankPasses& rank) const {
    json.key(name_of(rank)).begin_object();
    if (is_part(cascade_, rank.rank)) {
      json.member("part_of", cascade_.ranks[split_of(cascade_, rank.rank)->whole]);
    }
    if (run_.has_run()) json.member("size", run_.sizes[rank.rank]);
    json.key("passes").begin_array();
    for (const auto& pass : rank.passes) write_list(json, names_of(pass));
    json.end_array().key("dependences").begin_array();
    for (const cascade::Dependence& dependence : rank.dependences) {
      json.begin_object().member("einsum", name_of(dependence.statement));
      json.member("needs", name_of(dependence.finished)).key("revisits").begin_array();
      for (const TensorId id : dependence.revisited) json.value(cascade_.tensors[id].name);
      json.end_array().member("text", explain(cascade_, rank.rank, dependence)).end_object();
    }
    json.end_array().end_object();
  }

  void write_tensor(JsonWriter& json, TensorId id) const {
    const cascade::Tensor& tensor = cascade_.tensors[id];
    Names statements;
    Names reads;
    for (const cascade::Statement& statement : cascade_.statements) {
      if (statement.tensor != id) continue;
      statements.push_back(print(cascade_, statement));
      for (const cascade::Expression* read : reads_of(statement.value)) {
        const std::string& name = cascade_.tensors[read->tensor].name;
        if (std::ranges::count(reads, name) == 0) reads.push_back(name);
      }
    }
    json.key(tensor.name).begin_object().member("role", role_of(tensor));
    write_list(json.key("ranks"), rank_names(cascade_, tensor.ranks));
    write_list(json.key("statements"), statements);
    write_list(json.key("reads"), reads);
    write_formula(json.key("footprint"), footprint(id), 1);
    if (const auto placed = run_.placements.find(id); placed != run_.placements.end()) {
      json.member("region", placed->second.region);
      json.member("offset_bytes", placed->second.offset_bytes);
      write_list(json.key("shape"), placed->second.shape);
    }
    json.end_object();
  }

  void write_regions(JsonWriter& json) const {
    json.member("scratch_region", run_.scratch_region).key("region_bytes").begin_object();
    for (const auto& [region, bytes] : run_.region_bytes)
      json.member(std::to_string(region), bytes);
    json.end_object();
  }

  const cascade::Cascade& cascade_;
  const CascadeRunFacts& run_;
  cascade::Analysis analysis_;
};

}  // namespace

std::string format_cascade_analysis(const cascade::Cascade& cascade, const CascadeRunFacts& run) {
  return AnalysisWriter(cascade, run).text();
}

std::string format_cascade_json(const cascade::Cascade& cascade, const CascadeRunFacts& run) {
  JsonWriter json(JsonWriter::Layout::indented);
  AnalysisWriter(cascade, run).write(json);
  // It stands one level down in a result.
  std::string indented;
  for (const char byte : json.text()) indented.append(1, byte).append(byte == '\n' ? "  " : "");
  return indented;
}

std::string format_analysis_result_json(const cascade::Cascade& cascade) {
  JsonWriter json(JsonWriter::Layout::indented);
  json.begin_object().member("schema", result_schema).member("command", "cascade");
  json.member("status", status_name(RunStatus::ok));
  return json.key("cascade").raw(format_cascade_json(cascade)).end_object().text() + '\n';
}

std::string summarize_passes(const cascade::Cascade& cascade) {
  return AnalysisWriter(cascade, {}).sentence();
}

}  // namespace fusemax
