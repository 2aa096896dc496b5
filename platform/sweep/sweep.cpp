#include "fusemax/platform/sweep/sweep.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <optional>

#include <set>

#include "fusemax/models/kernels/cores.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/output_file.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"
#include "fusemax/platform/sweep/child_process.hpp"
#include "fusemax/platform/sweep/earlier_table.hpp"
#include "fusemax/platform/sweep/findings.hpp"
#include "fusemax/platform/sweep/measure.hpp"
#include "fusemax/platform/sweep/point_store.hpp"
#include "fusemax/platform/sweep/published.hpp"
#include "fusemax/platform/sweep/sweep_page.hpp"

namespace fusemax {
namespace {

struct SweepTally {
  std::size_t ran = 0;
  std::size_t kept = 0;
  std::size_t failed = 0;
};

Record record_of_child(const ChildResult& child) {
  Record record;
  record.set("status", child.succeeded ? "ok" : "failed");
  record.set("reason", child.succeeded ? "" : child.text);
  if (child.succeeded) record.set_all(records_from_csv(child.text, "a point's result").at(0));
  return record;
}

/// Each once, with the first point that it is true of.
void print_ignored_settings(const SweepPlan& plan) {
  std::set<std::string> said;
  for (const SweepPoint& point : plan.points) {
    for (const std::string& sentence : ignored_settings(point.config.hardware)) {
      if (!said.insert(sentence).second) continue;
      print_message(
          fmt::format("fusemax-vp: notice: {}: {}\n", printable(point.title()), sentence));
    }
  }
}

SweepTally run_missing_points(const SweepPlan& plan, const SweepRequest& request,
                              const PointStore& store) {
  SweepTally tally;
  std::vector<const SweepPoint*> missing;
  for (std::size_t at = request.shard.index; at < plan.points.size(); at += request.shard.count) {
    const std::optional<Record> kept = store.load(plan.points[at]);
    if (kept && kept->text("status") == "ok") {
      ++tally.kept;
    } else {
      missing.push_back(&plan.points[at]);
    }
  }
  const bool shows_progress = ::isatty(STDERR_FILENO) != 0;
  const std::string_view clear_line = shows_progress ? "\r\x1b[K" : "";
  run_in_children(
      missing.size(), request.jobs == 0 ? usable_cores() : request.jobs,
      [&](std::size_t index) { return records_to_csv({measure_point(*missing[index])}); },
      [&](std::size_t index, const ChildResult& child) {
        store.save(*missing[index], record_of_child(child));
        ++tally.ran;
        if (!child.succeeded) {
          ++tally.failed;
          print_message(fmt::format("{}fusemax-vp: {}: {}\n", clear_line,
                                    printable(missing[index]->title()), printable(child.text)));
        }
        if (shows_progress)
          print_message(fmt::format("\r{} of {} points", tally.ran, missing.size()));
      });
  print_message(clear_line);
  return tally;
}

std::vector<FinishedPoint> load_finished_points(const SweepPlan& plan, const PointStore& store,
                                                const std::optional<PublishedTables>& published) {
  std::vector<FinishedPoint> finished;
  for (const SweepPoint& point : plan.points) {
    const std::optional<Record> measured = store.load(point);
    if (!measured) continue;
    Record record = point.keys;
    if (point.tokens != 0) record.set("seq", std::to_string(point.tokens));
    record.set_all(*measured);
    if (published) published->annotate(point, record);
    finished.push_back({&point, std::move(record)});
  }
  return finished;
}

std::string format_sweep_table(const std::vector<FinishedPoint>& points) {
  std::vector<Record> records;
  records.reserve(points.size());
  for (const FinishedPoint& point : points) records.push_back(point.record);
  return records_to_csv(records);
}

std::string format_findings(const Findings& findings, bool has_tables) {
  std::string text;
  if (!findings.sentence.empty()) text += '\n' + wrap_lines(printable(findings.sentence));
  if (!findings.means.empty()) text += '\n' + format_table(findings.means, 2);
  if (!findings.worst_errors.empty()) {
    text +=
        "\nWorst errors against the published tables:\n" + format_table(findings.worst_errors, 2);
  } else if (has_tables) {
    text += "\nNo point is in the published tables, which hold the paper's designs at batch 64.\n";
  }
  return text;
}

}  // namespace

Shard parse_shard(std::string_view text) {
  const std::size_t slash = text.find('/');
  if (slash == std::string_view::npos) {
    throw InputError(fmt::format("--shard: found {}, expected I/N, such as 1/4", quote(text)));
  }
  const std::size_t count = parse_count(text.substr(slash + 1), "--shard's N", 1, 1'000'000);
  return {parse_count(text.substr(0, slash), "--shard's I", 0, count) % count, count};
}

SweepOutcome run_sweep(const SweepRequest& request) {
  const SweepPlan plan = load_sweep(request.sweep);
  print_notices(plan.notices);
  print_ignored_settings(plan);
  std::optional<PublishedTables> published;
  if (!request.against_folder.empty()) {
    for (const std::string& warning : published.emplace(request.against_folder).warnings(plan)) {
      print_message(fmt::format("fusemax-vp: warning: {}\n", printable(warning)));
    }
  }
  const std::filesystem::path folder = request.out_folder;
  PointStore store(folder / "points");
  OutputFile table(folder / "results.csv");
  OutputFile page(folder / "report.html");

  const SweepTally tally = run_missing_points(plan, request, store);

  store.lock();
  const std::vector<FinishedPoint> finished = load_finished_points(plan, store, published);
  const Findings findings = find_findings(finished);
  std::string summary = fmt::format("sweep {}: {} points run, {} of them failed, {} done before\n",
                                    printable(plan.name), tally.ran, tally.failed, tally.kept);
  if (finished.empty()) return {summary, tally.failed};
  const std::string lost_rows = describe_lost_rows(table.path(), finished);
  table.write(format_sweep_table(finished));
  page.write(format_sweep_page(plan, finished, findings));
  page.flush();
  table.commit();
  page.commit();
  if (!lost_rows.empty()) {
    print_message(fmt::format(
        "fusemax-vp: notice: replaced {}, which held {}, and report.html. To have both, run the "
        "earlier sweep with another --out\n",
        printable(table.path().string()), lost_rows));
  }
  summary += fmt::format("{} and {} hold {} of the {} points\n", printable(table.path().string()),
                         printable(page.path().string()), finished.size(), plan.points.size());
  return {summary + format_findings(findings, published.has_value()), tally.failed};
}

}  // namespace fusemax
