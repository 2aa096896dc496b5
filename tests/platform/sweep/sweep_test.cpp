#include "fusemax/platform/sweep/sweep.hpp"

#include <unistd.h>

#include <csignal>
#include <map>

#include "fusemax/platform/sweep/buffer_search.hpp"
#include "fusemax/platform/sweep/child_process.hpp"
#include "fusemax/platform/sweep/published.hpp"
#include "helpers/files.hpp"

namespace fusemax {
namespace {

using testing::HasSubstr;

const std::string small_sweep = "workload = 't5'\nseq = [64, 128, 192]\n";

std::vector<Record> rows_of(const test::ScratchFolder& folder, const std::string& out) {
  return records_from_csv(folder.read(out + "/results.csv"), out);
}

TEST(Sweep, RecordsAFailedPointAndGoesOn) {
  const test::ScratchFolder folder;
  const std::string file = folder.write("s.toml", small_sweep + "buffer.size = [16, '1MiB']");
  EXPECT_EQ(run_sweep({file, folder.path("out")}).failed_points, 3);
  const std::vector<Record> rows = rows_of(folder, "out");
  ASSERT_EQ(rows.size(), 6);
  EXPECT_EQ(rows[0].text("status"), "failed");
  EXPECT_THAT(rows[0].text("reason"), HasSubstr("buffer"));
  // Q, K, V and the output, once each: 8 heads of 64 features in fp16.
  EXPECT_EQ(rows[1].number("traffic_bytes"), 4 * 8 * 64 * 64 * 2);
}

TEST(Sweep, ShardsAddUpToTheWholeTable) {
  const test::ScratchFolder folder;
  const std::string file = folder.write("s.toml", small_sweep);
  run_sweep({file, folder.path("whole")});
  run_sweep({.sweep = file, .out_folder = folder.path("parts"), .shard = parse_shard("1/2")});
  EXPECT_EQ(rows_of(folder, "parts").size(), 1);
  run_sweep({.sweep = file, .out_folder = folder.path("parts"), .shard = parse_shard("2/2")});
  EXPECT_EQ(folder.read("parts/results.csv"), folder.read("whole/results.csv"));
}

TEST(Sweep, ResumesButNeverFromAStaleResult) {
  const test::ScratchFolder folder;
  const std::string file = folder.write("s.toml", small_sweep + "config = 'chip.toml'");
  folder.write("chip.toml", "array2d.rows = 32");
  run_sweep({.sweep = file, .out_folder = folder.path("out"), .shard = parse_shard("1/3")});
  EXPECT_THAT(run_sweep({file, folder.path("out")}).summary, HasSubstr(": 2 points run"));
  folder.write("chip.toml", "array2d.rows = 16");
  EXPECT_THAT(run_sweep({file, folder.path("out")}).summary, HasSubstr(": 3 points run"));
}

TEST(Sweep, SaysWhenItReplacesAnotherSweepsRows) {
  const test::ScratchFolder folder;
  const auto messages = [&](const std::string& text) {
    testing::internal::CaptureStderr();
    run_sweep({folder.write("s.toml", text + "\nconfig = 'chip.toml'"), folder.path("out")});
    return testing::internal::GetCapturedStderr();
  };
  folder.write("chip.toml", "array2d.rows = 32");
  EXPECT_EQ(messages("workload = 't5'\nseq = 64"), "");
  EXPECT_EQ(messages(small_sweep), "");
  EXPECT_EQ(messages(small_sweep), "");
  EXPECT_THAT(messages("workload = 't5'\nseq = 64"), HasSubstr("held 2 rows of a different sweep"));
  folder.write("chip.toml", "array2d.rows = 16");
  EXPECT_THAT(messages("workload = 't5'\nseq = 64"), HasSubstr("held 1 row of a different sweep"));
  folder.write("out/results.csv", "my,own\ntable,here\n");
  EXPECT_THAT(messages(small_sweep), HasSubstr("notice: replaced"));
}

TEST(ChildProcess, ReportsAResultAnExceptionAndADeath) {
  std::map<std::size_t, ChildResult> results;
  run_in_children(
      3, 2,
      [](std::size_t index) {
        if (index == 1) throw RunError("no good");
        if (index == 2) std::raise(SIGKILL);
        return std::string(200'000, 'x');
      },
      [&](std::size_t index, const ChildResult& result) { results[index] = result; });
  EXPECT_TRUE(results[0].succeeded);
  EXPECT_EQ(results[0].text.size(), 200'000);
  EXPECT_FALSE(results[1].succeeded);
  EXPECT_EQ(results[1].text, "no good");
  EXPECT_THAT(results[2].text, HasSubstr("signal 9"));
}

TEST(ChildProcess, GoesOnToMoreWorkUntilSomeFails) {
  std::vector<std::string> processes(6);
  run_in_children(
      processes.size(), 1,
      [](std::size_t index) {
        if (index == 1) throw RunError(std::to_string(getpid()));
        if (index == 3) std::raise(SIGKILL);
        return std::to_string(getpid());
      },
      [&](std::size_t index, const ChildResult& result) { processes[index] = result.text; });
  EXPECT_EQ(processes[1], processes[0]);
  EXPECT_NE(processes[2], processes[1]);
  EXPECT_THAT(processes[3], HasSubstr("signal 9"));
  EXPECT_NE(processes[4], processes[2]);
  EXPECT_EQ(processes[5], processes[4]);
}

TEST(BufferSearch, FindsTheKneeWithinFivePercent) {
  for (const double knee : {3.0, 5000.0, 123456.0, 16e6}) {
    const Record best = find_smallest_buffer(16 << 20, [knee](std::uint64_t bytes) {
      const auto size = static_cast<double>(bytes);
      BufferTrial trial{{}, size < knee / 2 ? "too small for one tile" : ""};
      trial.record.set("bound", "array2d");
      trial.record.set("cycles", size < knee ? 1010 : 1000);
      trial.record.set("buffer.size_bytes", size);
      trial.record.set("buffer.peak_bytes", size);
      return trial;
    });
    EXPECT_GE(best.number("buffer.size_bytes"), knee);
    EXPECT_LE(best.number("buffer.size_bytes"), knee * 1.05 + 1);
  }
}

TEST(PublishedTables, AddsALayersTwoRowsAndSkipsOtherDesigns) {
  const test::ScratchFolder folder;
  folder.write("attn-flat.csv", "model,seq_len,latency,energy,util_2d,\r\nXLM,1K,3,5e12,0.5\r\n");
  folder.write("end2end-flat.csv", "model,seq_len,latency,energy\nXLM,1K,1,5e12\n");
  const PublishedTables tables(folder.path());
  const auto annotated = [&](const std::string& lines) {
    const std::string start = "workload='xlm'\nseq=1024\nconfig='flat'\nmapping='three-pass'\n";
    Record record;
    record.set("seconds", 6);
    record.set("energy_joules.total", 10);
    record.set("utilization.array2d", 0.25);
    tables.annotate(load_sweep(folder.write("s.toml", start + lines)).points.at(0), record);
    return record;
  };
  EXPECT_EQ(annotated("batch=64").number("error.latency"), 1);
  EXPECT_EQ(annotated("batch=64").number("error.array2d"), -0.25);
  const Record layer = annotated("batch=64\ncommand='encoder'");
  EXPECT_EQ(layer.number("error.latency"), 0.5);
  EXPECT_NEAR(layer.number("error.energy").value(), 0, 1e-12);
  EXPECT_EQ(layer.text("error.array2d"), "");
  EXPECT_EQ(annotated("batch=1").text("error.latency"), "");
  EXPECT_EQ(annotated("batch=64\narray2d.rows=8").text("error.latency"), "");
}

TEST(PublishedTables, TakesAnyLetterCaseAndWarnsOfSlips) {
  const test::ScratchFolder folder;
  folder.write("Attn-Binding.CSV",
               "Model,Seq Len,LATENCY,Enrgy\nBert,1K,9,1\nBRET,4K,3,1\nbert,1024,3,1\nT5,1K,3,1\n");
  folder.write("attn-falt.csv", "model,seq_len,latency\nBERT,1K,3\n");
  folder.write("pareto.csv", "Accel,Model,pe_dim,Latency\npropsal,BERT,16,1\nflat,BERT,16,1\n");
  const PublishedTables tables(folder.path());
  const SweepPlan plan = load_sweep(folder.write("s.toml", "workload='bert'\nseq='1K'\nbatch=64"));
  Record record;
  record.set("seconds", 6);
  tables.annotate(plan.points.at(0), record);
  EXPECT_EQ(record.number("error.latency"), 1);
  EXPECT_THAT(tables.warnings(plan),
              testing::UnorderedElementsAre(
                  HasSubstr("attn-falt.csv is not read; did you mean attn-flat.csv?"),
                  HasSubstr("'Enrgy' is not read; did you mean 'energy'?"),
                  HasSubstr("row 4 replaces an earlier row"), HasSubstr("unknown accel 'propsal'"),
                  HasSubstr("unknown model 'BRET'; did you mean 'bert'?")));
}

TEST(PublishedTables, RefusesAFolderWithoutGoodTables) {
  const test::ScratchFolder folder;
  EXPECT_REFUSED(PublishedTables(folder.path("none")), "is not a folder");
  EXPECT_REFUSED(PublishedTables(folder.path()), "holds no rows");
  folder.write("attn-arch.csv", "model,seq_len,latency\nBERT,1K,fast\n");
  EXPECT_REFUSED(PublishedTables(folder.path()), "attn-arch.csv: row 2: latency");
  folder.write("attn-arch.csv", "model,seq_len,latncy\nBERT,1K,1\n");
  EXPECT_REFUSED(PublishedTables(folder.path()), "no column 'latency', but has 'latncy'");
  folder.write("attn-arch.csv", "model,seq_len,latency,Latency\nBERT,1K,1,2\n");
  EXPECT_REFUSED(PublishedTables(folder.path()), "both 'latency' and 'Latency'");
}

}  // namespace
}  // namespace fusemax
