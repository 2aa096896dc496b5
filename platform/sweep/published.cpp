#include "fusemax/platform/sweep/published.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"
#include "fusemax/platform/sweep/typed_table.hpp"

namespace fusemax {
namespace {

constexpr std::uint64_t published_batch = 64;
constexpr std::uint64_t pareto_tokens = 256 << 10;

struct PublishedDesign {
  std::string_view table;
  bool is_flat;
  fmx_mapping_t mapping;
};

constexpr std::array<PublishedDesign, 5> published_designs{{
    {"attn-unfused", true, FMX_MAPPING_UNFUSED},
    {"attn-flat", true, FMX_MAPPING_THREE_PASS},
    {"attn-cascade", true, FMX_MAPPING_ONE_PASS},
    {"attn-arch", false, FMX_MAPPING_ONE_PASS_SERIAL},
    {"attn-binding", false, FMX_MAPPING_ONE_PASS},
}};

std::string published_row_key(std::string_view table, std::string_view model, std::uint64_t size) {
  return fmt::format("{} {} {}", table, to_lower(trim(model)), size);
}

bool is_resized_preset(const HardwareConfig& hardware, HardwareConfig preset) {
  preset.array2d.rows = preset.array2d.cols = preset.array1d.lanes = hardware.array2d.rows;
  return hardware == preset;
}

}  // namespace

PublishedTables::PublishedTables(const std::filesystem::path& folder) {
  std::error_code error;
  if (!is_directory(folder, error)) {
    throw InputError(fmt::format("--against: {} is not a folder", folder.string()));
  }
  Names tables{"end2end-flat", "end2end-proposal", "pareto"};
  for (const PublishedDesign& design : published_designs) tables.emplace_back(design.table);
  for (const auto& [table, path] : find_tables(folder, tables, warnings_)) read(path, table);
  if (rows_.empty()) {
    throw InputError(fmt::format(
        "--against: {} holds no rows of the artifact's tables, such as attn-binding.csv{}",
        folder.string(), warnings_.empty() ? "" : "; " + warnings_.front()));
  }
}

void PublishedTables::read(const std::filesystem::path& path, const std::string& table) {
  const std::string size_column = table == "pareto" ? "PE_dim" : "seq_len";
  const Names required{"model", size_column, "latency"};
  Names optional{"accel"};
  for (const PublishedMetric& metric : published_metrics) {
    if (metric.name != "latency") optional.emplace_back(metric.their_column);
  }
  std::set<std::string> models;
  for (const auto& [place, record] : read_typed_table(path, required, optional, warnings_)) {
    const std::string accelerator = record.text("accel");
    if (!accelerator.empty() && !same_name(accelerator, "proposal")) {
      if (nearest_name(accelerator, {"proposal"})) {
        warnings_.push_back(fmt::format("{} is not compared: {}", place,
                                        unknown_name_message("accel", accelerator, {"proposal"})));
      }
      continue;
    }
    if (models.insert(record.text("model")).second) {
      places_and_models_.emplace_back(place, record.text("model"));
    }
    const std::uint64_t size =
        parse_count(record.text(size_column), fmt::format("{}: {}", place, size_column));
    Values values;
    for (const PublishedMetric& metric : published_metrics) {
      const std::string text = record.text(metric.their_column);
      if (trim(text).empty()) continue;
      const std::string what = fmt::format("{}: {}", place, metric.their_column);
      const double value = parse_real(text, what);
      if (value < 0 || (value == 0 && !metric.is_share)) {
        throw InputError(
            fmt::format("{}: found {}, expected a positive number", what, quote(text)));
      }
      values[metric.name] = value * metric.to_our_unit;
    }
    Values& kept = rows_[published_row_key(table, record.text("model"), size)];
    if (!kept.empty() && kept != values) {
      warnings_.push_back(
          fmt::format("{} replaces an earlier row with the same model and {}", place, size_column));
    }
    kept = std::move(values);
  }
}

Names PublishedTables::warnings(const SweepPlan& plan) const {
  Names workloads = builtin_names("workloads");
  for (const SweepPoint& point : plan.points) {
    const std::string name = to_lower(trim(point.workload.name));
    if (std::ranges::count(workloads, name) == 0) workloads.push_back(name);
  }
  Names all = warnings_;
  for (const auto& [place, model] : places_and_models_) {
    if (std::ranges::count(workloads, to_lower(model)) != 0) continue;
    all.push_back(fmt::format("{} is not compared, nor any other row of its model: {}", place,
                              unknown_name_message("model", model, workloads)));
  }
  return all;
}

PublishedTables::Values PublishedTables::row(std::string_view table, const SweepPoint& point,
                                             std::uint64_t size) const {
  const auto found = rows_.find(published_row_key(table, point.workload.name, size));
  return found == rows_.end() ? Values{} : found->second;
}

PublishedTables::Values PublishedTables::values_for(const SweepPoint& point) const {
  const HardwareConfig& hardware = point.config.hardware;
  const fmx_mapping_t mapping = point.options.mapping.mapping;
  if (!point.model_folder.empty() || point.cascade) return {};
  if (point.batch != published_batch || point.options.dtype == FMX_DTYPE_FP32) return {};
  if (point.searches_buffer) {
    const bool is_pareto = !point.is_encoder && point.tokens == pareto_tokens &&
                           mapping == FMX_MAPPING_ONE_PASS &&
                           is_resized_preset(hardware, fusemax_.hardware);
    return is_pareto ? row("pareto", point, hardware.array2d.rows) : Values{};
  }
  for (const PublishedDesign& design : published_designs) {
    if (mapping != design.mapping || hardware != (design.is_flat ? flat_ : fusemax_).hardware) {
      continue;
    }
    Values attention = row(design.table, point, point.tokens);
    if (!point.is_encoder) return attention;
    if (point.layers != 1) return {};
    // The artifact tabulates a layer's linear parts apart from its attention.
    Values layer;
    for (const auto& [metric, linear] :
         row(design.is_flat ? "end2end-flat" : "end2end-proposal", point, point.tokens)) {
      if (attention.contains(metric)) layer[metric] = linear + attention[metric];
    }
    return layer;
  }
  return {};
}

void PublishedTables::annotate(const SweepPoint& point, Record& record) const {
  const Values values = values_for(point);
  for (const PublishedMetric& metric : published_metrics) {
    const std::optional<double> ours = record.number(metric.column);
    if (!ours || !values.contains(metric.name)) continue;
    const double theirs = values.at(metric.name);
    record.set(fmt::format("published.{}", metric.name), theirs);
    record.set(fmt::format("error.{}", metric.name),
               metric.is_share ? *ours - theirs : *ours / theirs - 1);
  }
}

}  // namespace fusemax
