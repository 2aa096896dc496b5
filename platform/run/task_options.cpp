#include "fusemax/platform/run/task_options.hpp"

#include <array>
#include <limits>

#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

void set_mapping(TaskOptions& options, std::string_view value, std::string_view /*what*/) {
#define FMX_X(name, number, text) text,
  const Names names{FMX_MAPPINGS(FMX_X)};
#undef FMX_X
  options.mapping.mapping = static_cast<fmx_mapping_t>(find_name("mapping", value, names));
}

void set_dtype(TaskOptions& options, std::string_view value, std::string_view /*what*/) {
  const Names in_pytorch{"float16", "bfloat16", "float32"};
  constexpr std::array dtypes{FMX_DTYPE_FP16, FMX_DTYPE_BF16, FMX_DTYPE_FP32};
  Names names;
  for (std::size_t i = 0; i < dtypes.size(); ++i) {
    names.emplace_back(dtype_name(dtypes[i]));
    if (same_name(value, in_pytorch[i])) value = dtype_name(dtypes[i]);
  }
  options.dtype = dtypes[find_name("dtype", value, names)];
}

void set_binding(TaskOptions& options, std::string_view value, std::string_view /*what*/) {
  constexpr std::array bindings{FMX_BINDING_AUTO, FMX_BINDING_2D, FMX_BINDING_1D};
  options.mapping.binding = bindings[find_name("binding", value, {"auto", "2d", "1d"})];
}

void set_seed(TaskOptions& options, std::string_view value, std::string_view what) {
  options.seed = parse_count(value, what);
}

template <auto Field>
void set_mapping_field(TaskOptions& options, std::string_view value, std::string_view what) {
  auto& field = options.mapping.*Field;
  if constexpr (std::is_same_v<decltype(field), bool&>) {
    field = parse_bool(value, what);
  } else if (same_name(value, "auto")) {
    field = 0;
  } else {
    field = parse_count(value, what, 1, std::numeric_limits<std::uint32_t>::max());
  }
}

using Mapping = fmx_mapping_options_t;

void set_fp32_scores(TaskOptions& options, std::string_view value, std::string_view what) {
  options.mapping.fp32_scores = parse_bool(value, what);
  options.has_chosen_score_type = true;
}

constexpr TaskOption all_task_options[] = {
    {"mapping", "NAME", "one-pass (default), one-pass-serial, two-pass, three-pass or unfused",
     set_mapping},
    {"dtype", "TYPE", "Storage on the device: fp16 (default; bf16 for T5 models), bf16 or fp32",
     set_dtype},
    {"binding", "ARRAY", "The array for maxima, exponentials and sums: auto, 2d or 1d",
     set_binding},
    {"tile-keys", "N", "Keys in a tile; at most the 2D array's rows",
     set_mapping_field<&Mapping::tile_keys>},
    {"tile-queries", "N", "Queries in a tile; at most the 2D array's columns",
     set_mapping_field<&Mapping::tile_queries>},
    {"block-queries", "N", "Queries that share one load of K and V",
     set_mapping_field<&Mapping::block_queries>},
    {"buffer-depth", "N", "Slots for streamed tiles; 2 is double buffering",
     set_mapping_field<&Mapping::buffer_depth>},
    {"tile-slots", "N", "Tile slots to use", set_mapping_field<&Mapping::tile_slots>},
    {"defer-division", "", "Multi-pass mappings: divide the output instead of every score",
     set_mapping_field<&Mapping::defer_division>},
    {"fp32-scores", "",
     "Multi-pass mappings: never store scores in 16 bits; by default, if they may be large",
     set_fp32_scores},
    {"as-published", "", "Make the paper's choices, even where the driver knows faster ones",
     set_mapping_field<&Mapping::as_published>},
    {"seed", "N", "The seed of random data; 0 by default", set_seed},
};

}  // namespace

std::span<const TaskOption> task_option_table() { return all_task_options; }

bool applies_to_cascades(std::string_view option_name) {
  return option_name == "dtype" || option_name == "seed";
}

bool set_task_option(TaskOptions& options, std::string_view name, std::string_view value) {
  for (const TaskOption& option : all_task_options) {
    if (!same_name(option.name, name)) continue;
    option.set(options, value, name);
    return true;
  }
  return false;
}

const char* dtype_name(fmx_dtype_t dtype) {
#define FMX_X(name, value, text, bytes) text,
  constexpr std::array names{FMX_DTYPES(FMX_X)};
#undef FMX_X
  return names.at(dtype);
}

void add_mapping_facts(fmx_dtype_t dtype, const fmx_mapping_options_t& options, Facts& facts) {
  facts.push_back({"mapping", std::string(fmx_mapping_name(options.mapping))});
  facts.push_back({"dtype", std::string(dtype_name(dtype))});
  if (options.binding != FMX_BINDING_AUTO) {
    facts.push_back({"binding", std::string(options.binding == FMX_BINDING_2D ? "2d" : "1d")});
  }
  const auto add_if_set = [&](const char* name, auto value) {
    if (value) facts.push_back({name, value});
  };
  add_if_set("tile_keys", std::uint64_t{options.tile_keys});
  add_if_set("tile_queries", std::uint64_t{options.tile_queries});
  add_if_set("block_queries", options.block_queries);
  add_if_set("buffer_depth", std::uint64_t{options.buffer_depth});
  add_if_set("tile_slots", std::uint64_t{options.tile_slots});
  add_if_set("defer_division", options.defer_division);
  add_if_set("fp32_scores", options.fp32_scores);
  add_if_set("as_published", options.as_published);
}

}  // namespace fusemax
