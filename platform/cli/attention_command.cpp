#include "fusemax/platform/cli/commands.hpp"
#include "fusemax/platform/cli/task_command.hpp"
#include "fusemax/platform/config/toml_file.hpp"
#include "fusemax/platform/config/workload.hpp"
#include "fusemax/platform/run/attention_task.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {

int attention_command(CommandLine& line) {
  AttentionRequest request;
  line.group("Tensors from .npy, .npz or .safetensors files");
  line.option("--q", "FILE", "Queries: [batch, heads, tokens, size]; leading axes are optional",
              request.q);
  line.option("--k", "FILE", "Keys; they may have fewer heads", request.k);
  line.option("--v", "FILE", "Values", request.v);
  line.option("--inputs", "FILE", "An archive of q, k and v, and perhaps mask and key_lengths",
              request.inputs);

  line.group("Seeded random data");
  line.option("--workload", "NAME|FILE",
              join_names(builtin_names("workloads")) + ", or a TOML file", request.workload);
  add_count_option(line, "--seq", "Tokens, such as 4096 or 4K", request.tokens, max_length);
  add_count_option(line, "--batch", "Batch entries; 1 by default", request.batch, max_length);
  add_count_option(line, "--queries", "Queries, if not as many as --seq", request.queries,
                   max_length);
  add_count_option(line, "--heads", "Heads, in place of the workload's", request.heads,
                   max_layer_size);
  add_count_option(line, "--kv-heads", "Key/value heads, if fewer", request.kv_heads,
                   max_layer_size);
  add_count_option(line, "--head-size", "The size of a query and a key", request.head_size,
                   max_layer_size);
  add_count_option(line, "--value-size", "The size of a value, if it differs", request.value_size,
                   max_layer_size);

  line.group("Attention");
  line.option("--scale", "X", "The scores' factor; 1 / sqrt(size) by default",
              [&](const std::string& text) { request.scale = parse_real(text, "--scale"); });
  line.option_or_flag("--causal", "ALIGNMENT", "top-left",
                      "A causal mask: top-left (default) or bottom-right",
                      [&](const std::string& text) { request.causal = parse_causal(text); });
  line.option("--mask", "FILE",
              "Boolean (true attends) or additive; it broadcasts to [batch, heads, queries, keys]",
              request.mask);
  line.option("--key-lengths", "FILE|LIST",
              "The keys of each batch entry: a file, or a list such as 100,4K",
              request.key_lengths);

  TaskCommandOptions options;
  add_task_options(line, request.options, options);
  line.parse();
  run_task_command(*make_attention_task(request), options);
  return 0;
}

}  // namespace fusemax
