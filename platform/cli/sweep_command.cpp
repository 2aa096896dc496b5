#include <fmt/core.h>

#include "fusemax/platform/cli/commands.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/sweep/sweep.hpp"

namespace fusemax {

int sweep_command(CommandLine& line) {
  SweepRequest request;
  line.positional("FILE.toml|paper", "A sweep file, or the built-in evaluation of the paper",
                  request.sweep);
  line.option("--out", "DIR", "The folder for results.csv and report.html; a sweep resumes from it",
              request.out_folder);
  line.option("--jobs", "N", "Points to run at once; one for each core by default",
              [&](const std::string& text) { request.jobs = parse_count(text, "--jobs", 1, 512); });
  line.option("--shard", "I/N", "Run every Nth point; I runs from 1 to N, or from 0 to N - 1",
              [&](const std::string& text) { request.shard = parse_shard(text); });
  line.option("--against", "DIR", "Add each point's error against the paper's artifact's tables",
              request.against_folder);
  line.footer(R"(A sweep file gives each key one value or a list, and every combination is a point:
  workload = ["bert", "t5"]
  seq = ["1K", "64K"]
  mapping = ["three-pass", "one-pass"]
  buffer.size = ["4MiB", "16MiB"])");
  line.parse();
  if (request.out_folder.empty()) throw InputError("sweep needs --out DIR");

  const SweepOutcome outcome = run_sweep(request);
  print_output(outcome.summary);
  throw_if_interrupted();
  if (outcome.failed_points == 0) return 0;
  throw RunError(fmt::format("{} of the points failed; results.csv gives each one's reason",
                             outcome.failed_points));
}

}  // namespace fusemax
