#include "fusemax/platform/sweep/sweep_page.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/platform/formats/json_writer.hpp"
#include "fusemax/platform/outputs/report/page.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/sweep/swept_keys.hpp"

namespace fusemax {
namespace {

bool is_plotted(std::string_view column) {
  for (const char* prefix :
       {"seconds", "utilization.", "energy_joules.total", "area_mm2.", "traffic_bytes",
        "buffer.size_bytes", "buffer.peak_bytes", "published.", "error."}) {
    if (column.starts_with(prefix)) return true;
  }
  return false;
}

void write_keys(JsonWriter& json, const std::vector<SweptKey>& keys) {
  json.key("keys").begin_array();
  for (const SweptKey& key : keys) {
    json.begin_object().member("name", key.name).key("values").begin_array();
    for (const auto& [text, amount] : key.values) {
      json.begin_object().member("text", text);
      if (amount) json.member("amount", *amount);
      json.end_object();
    }
    json.end_array().end_object();
  }
  json.end_array();
}

void write_point(JsonWriter& json, const FinishedPoint& finished,
                 const std::vector<SweptKey>& keys) {
  const SweepPoint& point = *finished.point;
  json.begin_object().member("title", point.title()).member("series", point.series);
  json.member("is_encoder", point.is_encoder).member("searches_buffer", point.searches_buffer);
  json.member("workload", point.workload.name).member("tokens", point.tokens);
  json.member("seq", point.tokens == 0 ? "" : format_exact_count(point.tokens));
  const HardwareConfig::Array2d& array = point.config.hardware.array2d;
  json.member("array", fmt::format("{}×{}", array.rows, array.cols));
  json.key("keys").begin_object();
  for (const SweptKey& key : keys) json.member(key.name, point.keys.text(key.name));
  json.end_object();
  if (!finished.is_ok()) json.member("reason", finished.record.text("reason"));
  for (const auto& [column, text] : finished.record.fields()) {
    if (is_plotted(column)) json.member(column, finished.record.number(column).value_or(0));
  }
  json.end_object();
}

void write_rows(JsonWriter& json, std::string_view key, const std::vector<TableRow>& rows) {
  json.key(key).begin_array();
  for (const TableRow& row : rows) {
    json.begin_array();
    for (const std::string& cell : row) json.value(cell);
    json.end_array();
  }
  json.end_array();
}

}  // namespace

std::string format_sweep_page(const SweepPlan& plan, const std::vector<FinishedPoint>& points,
                              const Findings& findings) {
  JsonWriter json;
  json.begin_object().member("is_paper", plan.name == "paper");
  write_rows(json, "means", findings.means);
  write_rows(json, "worst_errors", findings.worst_errors);
  const std::vector<SweptKey> keys = find_swept_keys(plan);
  write_keys(json, keys);
  json.key("points").begin_array();
  for (const FinishedPoint& point : points) write_point(json, point, keys);
  json.end_array().end_object();
  const std::string count = fmt::format(
      "{} of {} points", std::ranges::count_if(points, &FinishedPoint::is_ok), plan.points.size());
  return format_html({.title = fmt::format("sweep {}: {}", plan.name, count),
                      .lead = findings.sentence.empty() ? count + " ran." : findings.sentence,
                      .body_asset = "sweep.html",
                      .script_assets = {"plots.js", "key_plots.js", "sweep.js"},
                      .data_json = json.text()});
}

}  // namespace fusemax
