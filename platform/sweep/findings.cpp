#include "fusemax/platform/sweep/findings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/sweep/published.hpp"

namespace fusemax {
namespace {

/// More series than this are a grid to analyse from the CSV, and not designs to rank.
constexpr std::size_t most_ranked_series = 12;

struct PointSeries {
  std::string name;
  bool is_encoder;
  bool is_cascade;
  bool searches_buffer;
  std::map<std::string, const Record*> records;  ///< by workload and length

  std::string command() const {
    return is_cascade ? "cascade" : is_encoder ? "encoder" : "attention";
  }
};

/// Attention's series come first, each kind in the file's order.
std::vector<PointSeries> group_series(const std::vector<FinishedPoint>& points) {
  std::vector<PointSeries> all;
  std::map<std::pair<std::string, bool>, std::size_t> indices;
  for (const FinishedPoint& finished : points) {
    if (!finished.is_ok()) continue;
    const SweepPoint& point = *finished.point;
    const auto [index, is_new] = indices.try_emplace({point.series, point.is_encoder}, all.size());
    if (is_new)
      all.push_back(
          {point.series, point.is_encoder, point.cascade != nullptr, point.searches_buffer, {}});
    all[index->second].records[point.workload.name + ' ' + format_exact_count(point.tokens)] =
        &finished.record;
  }
  std::ranges::stable_sort(all, {}, &PointSeries::is_encoder);
  return all;
}

struct MeanRatio {
  double mean = 0;
  std::size_t count = 0;
};

MeanRatio mean_ratio(const PointSeries& above, const PointSeries& below, std::string_view column) {
  MeanRatio ratio;
  for (const auto& [place, record] : above.records) {
    if (!below.records.contains(place)) continue;
    const std::optional<double> top = record->number(column);
    const std::optional<double> bottom = below.records.at(place)->number(column);
    if (!top || !bottom || *bottom == 0) continue;
    ratio.mean += (*top / *bottom - ratio.mean) / static_cast<double>(++ratio.count);
  }
  return ratio;
}

void add_means(Findings& findings, std::vector<PointSeries> series, bool is_encoder) {
  std::erase_if(series, [is_encoder](const PointSeries& each) {
    return each.is_encoder != is_encoder || each.searches_buffer;
  });
  if (series.size() < 2 || series.size() > most_ranked_series) return;
  const PointSeries& subject = series.back();
  Names clauses;
  for (auto other = series.begin(); other + 1 != series.end(); ++other) {
    const MeanRatio speed_up = mean_ratio(*other, subject, "seconds");
    const MeanRatio energy = mean_ratio(subject, *other, "energy_joules.total");
    if (speed_up.count == 0) continue;
    findings.means.push_back({subject.command(),
                              printable(subject.name + " against " + other->name),
                              std::to_string(speed_up.count), fmt::format("{:.2f}×", speed_up.mean),
                              fmt::format("{:.1f}%", energy.mean * 100)});
    if (clauses.size() == 2) continue;
    clauses.push_back(fmt::format("{:.{}f}× as fast as {} with {:.0f}% of its energy",
                                  speed_up.mean, speed_up.mean < 1 ? 2 : 1, other->name,
                                  energy.mean * 100));
  }
  if (!findings.sentence.empty() || clauses.empty()) return;
  findings.sentence = fmt::format("On average, {} runs {}{}.", subject.name,
                                  subject.is_cascade ? ""
                                  : is_encoder       ? "an encoder "
                                                     : "attention ",
                                  join_names(clauses, "and"));
}

std::string worst_error(const PointSeries& series, const PublishedMetric& metric) {
  const std::string column = fmt::format("error.{}", metric.name);
  std::optional<double> worst;
  for (const auto& [place, record] : series.records) {
    const std::optional<double> error = record->number(column);
    if (error && (!worst || std::abs(*error) > std::abs(*worst))) worst = error;
  }
  if (!worst) return "-";
  return fmt::format("{:+.1f}{}", *worst * 100, metric.is_share ? " pt" : "%");
}

std::vector<TableRow> worst_errors(const std::vector<PointSeries>& all) {
  std::vector<TableRow> rows;
  for (const PointSeries& series : all) {
    const auto compared = std::ranges::count_if(series.records, [](const auto& entry) {
      return entry.second->number("error.latency").has_value();
    });
    if (compared == 0) continue;
    TableRow row{series.command(), printable(series.name), std::to_string(compared)};
    for (const PublishedMetric& metric : published_metrics) {
      row.push_back(worst_error(series, metric));
    }
    rows.push_back(std::move(row));
  }
  if (rows.empty()) return rows;
  rows.insert(rows.begin(), {"Command", "Design", "Points", "Latency", "Energy", "Traffic",
                             "2D util.", "1D util.", "Area"});
  return rows;
}

}  // namespace

Findings find_findings(const std::vector<FinishedPoint>& points) {
  const std::vector<PointSeries> series = group_series(points);
  Findings findings{.worst_errors = worst_errors(series)};
  add_means(findings, series, false);
  add_means(findings, series, true);
  if (!findings.means.empty()) {
    findings.means.insert(findings.means.begin(),
                          {"Command", "Designs", "Points", "Mean speed-up", "Mean energy"});
  }
  return findings;
}

}  // namespace fusemax
