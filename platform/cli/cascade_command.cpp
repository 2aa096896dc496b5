#include <fmt/core.h>

#include <algorithm>
#include <list>

#include "fusemax/platform/cascade/parser.hpp"
#include "fusemax/platform/cascade/rewriter.hpp"
#include "fusemax/platform/cli/commands.hpp"
#include "fusemax/platform/cli/task_command.hpp"
#include "fusemax/platform/config/named_file.hpp"
#include "fusemax/platform/outputs/report/cascade_report.hpp"
#include "fusemax/platform/results/cascade_analysis.hpp"
#include "fusemax/platform/results/display.hpp"
#include "fusemax/platform/run/cascade_task.hpp"
#include "fusemax/platform/run/run.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/output_file.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

Shape parse_batch_shape(std::string_view text) {
  Shape shape;
  for (const std::string_view item : split_at_commas(text)) {
    shape.push_back(parse_count(item, "--batch", 1, max_length));
  }
  return shape;
}

void refuse_options_of_a_run(const CommandLine& line) {
  for (const char* option : {"--batch", "--out", "--check", "--dump-stream", "--timing-only",
                             "--sanitize", "--trace", "--samples", "--register-log"}) {
    if (line.given(option)) {
      throw InputError(fmt::format("{} is for a run, which needs --inputs or --size", option));
    }
  }
}

/// With no run, standard output has the analysis, or with --reduce-passes the cascade.
void analyse_cascade(const CascadeRequest& request, const TaskCommandOptions& options) {
  std::optional<cascade::Cascade> reduced;
  if (request.reduce_passes) reduced = reduce_passes(request.cascade);
  if (request.reduce_passes && !reduced) print_notices({std::string(cascade::no_pass_saved)});
  const cascade::Cascade& shown = reduced ? *reduced : request.cascade;

  std::list<OutputFile> files;
  std::vector<std::filesystem::path> used;
  if (!request.cascade.path.empty()) used.emplace_back(request.cascade.path);
  const auto write = [&](const char* option, const std::string& path, auto format) {
    if (path.empty()) return;
    refuse_overwriting(option, path, used);
    used.emplace_back(path);
    files.emplace_back(path).write(format(shown));
  };
  write("--json", options.outputs.json, format_analysis_result_json);
  write("--report", options.outputs.report, format_cascade_page);
  for (OutputFile& file : files) file.flush();
  for (OutputFile& file : files) file.commit();

  const std::string text = request.reduce_passes
                               ? shown.text + (shown.text.ends_with('\n') ? "" : "\n")
                           : options.quiet ? ""
                                           : format_cascade_analysis(shown);
  if (std::ranges::any_of(files, &OutputFile::is_standard_output)) {
    print_message(text);
  } else {
    print_output(text);
  }
}

}  // namespace

int cascade_command(CommandLine& line) {
  CascadeRequest request;
  std::string name;
  line.positional("FILE|NAME", "A cascade's file, or " + join_names(builtin_names("cascades")),
                  name);
  line.flag("--reduce-passes", "Print an equal cascade with fewer passes, or run that one",
            request.reduce_passes);

  line.group("Inputs; without --inputs or --size, nothing runs");
  line.option("--inputs", "FILE", "A .npz or .safetensors file with the cascade's names",
              request.inputs);
  line.option("--size", "RANK=N,...", "Seeded inputs of these sizes, such as m=4K,p=4K,e=64,f=64",
              [&](const std::string& text) { parse_rank_sizes(text, "--size", request.sizes); });
  line.option("--batch", "N[,N...]", "The batch axes of seeded inputs; none by default",
              [&](const std::string& text) { request.batch = parse_batch_shape(text); });

  TaskCommandOptions options;
  add_task_options(line, request.options, options, TaskKind::cascade);
  line.parse();
  request.cascade = cascade::load(name);
  if (line.given("--inputs") || line.given("--size")) {
    run_task_command(*make_cascade_task(request), options);
  } else {
    refuse_options_of_a_run(line);
    analyse_cascade(request, options);
  }
  return 0;
}

}  // namespace fusemax
