#include "fusemax/platform/sweep/plan.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

#include "fusemax/platform/cascade/parser.hpp"
#include "fusemax/platform/huggingface/model_folder.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"
#include "fusemax/platform/sweep/sweep_file.hpp"

namespace fusemax {
namespace {

constexpr std::size_t most_sweep_points = 100'000;

class PointBuilder {
 public:
  explicit PointBuilder(const TomlFile& file)
      : file_name_(file.name), folder_(file.path.parent_path()) {}

  /// `index` counts through the settings' combinations, the last setting fastest.
  SweepPoint build(const std::vector<Setting>& settings, std::size_t index, std::size_t count) {
    SweepPoint point;
    for (const Setting& setting : settings) {
      count /= setting.values.size();
      const std::string& value = setting.values[index / count % setting.values.size()];
      point.keys.set(setting.key, value);
      try {
        apply(point, setting.key, value);
      } catch (const InputError& error) {
        const std::string_view cause = error.what();
        throw InputError(setting.origin + (cause.starts_with(':') ? "" : ": ") + error.what());
      }
    }
    check_config(point.config, file_name_);
    if (point.cascade) check_ranks(point);
    return point;
  }

  std::vector<std::string> notices;

 private:
  struct SweptModel {
    Workload sizes;
    std::size_t config_hash;
  };

  void use_model(SweepPoint& point, const std::string& value) {
    point.model_folder = (folder_ / value).string();
    if (!models_.contains(value)) {
      const ModelFolder model(point.model_folder, ModelFolder::Weights::optional);
      const fmx_encoder_t& sizes = model.architecture().encoder;
      models_[value] = {{value, sizes.width, sizes.heads, sizes.head_size, sizes.ffn_width},
                        std::hash<std::string>()(read_text_file(model.config_file()))};
      notices.insert(notices.end(), model.notices().begin(), model.notices().end());
    }
    point.workload = models_[value].sizes;
    point.model_hash = models_[value].config_hash;
    point.layers = 0;
  }

  void use_workload(SweepPoint& point, const std::string& value) {
    point.workload_source = beside_file("workloads", value);
    if (!workloads_.contains(value)) {
      std::error_code error;
      if (!is_builtin("workloads", value) &&
          std::filesystem::is_directory(point.workload_source, error)) {
        throw InputError(fmt::format(
            "the workload {} is a folder; for a checkpoint, use the key 'model'", quote(value)));
      }
      workloads_[value] = load_workload(point.workload_source);
    }
    point.workload = workloads_[value];
  }

  void use_cascade(SweepPoint& point, const std::string& value) {
    if (!cascades_.contains(value)) {
      cascades_[value] = std::make_shared<cascade::Cascade>(cascade::load(value, folder_));
    }
    point.cascade = cascades_[value];
    point.workload.name = "cascade";
    point.model_hash = std::hash<std::string>()(point.cascade->text);
  }

  /// Once for each set of names, so that a misspelt or missing rank stops the sweep at its start.
  void check_ranks(const SweepPoint& point) {
    Names names{point.keys.text("cascade"), point.reduces_passes ? "reduced" : ""};
    for (const auto& [rank, size] : point.sizes) names.push_back(rank);
    if (!checked_ranks_.insert(names).second) return;
    try {
      make_cascade_task(point.cascade_request());
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {}", file_name_, error.what()));
    }
  }

  void apply(SweepPoint& point, const std::string& key, const std::string& value) {
    constexpr std::uint64_t most = std::uint64_t{1} << 40;
    if (key == "design" || set_task_option(point.options, key, value)) return;
    if (key == "command") {
      point.is_encoder = find_name("command", value, {"attention", "encoder", "cascade"}) == 1;
    } else if (key == "cascade") {
      use_cascade(point, value);
    } else if (key == "reduce_passes") {
      point.reduces_passes = parse_bool(value, key);
    } else if (key == "size" || key.starts_with("size.")) {
      parse_rank_sizes(
          key == "size" ? value : key.substr(key.find('.') + 1) + "=" + value, "size", point.sizes,
          point.tokens == 0 ? NamedRankSizes{} : NamedRankSizes{{"seq", point.tokens}});
    } else if (key == "workload") {
      use_workload(point, value);
    } else if (key == "model") {
      use_model(point, value);
    } else if (key == "config") {
      if (!configs_.contains(value)) configs_[value] = load_config(beside_file("presets", value));
      point.config = configs_[value];
    } else if (key == "seq") {
      point.tokens = parse_count(value, key, 1, most);
    } else if (key == "batch") {
      point.batch = parse_count(value, key, 1, most);
    } else if (key == "layers") {
      point.layers = parse_count(value, key, 1, most);
    } else if (key == "array_size") {
      for (const char* size : {"array2d.rows", "array2d.cols", "array1d.lanes"}) {
        set_config_value(point.config, size, value, key);
      }
    } else if (key == "buffer.size" && same_name(value, "smallest")) {
      point.searches_buffer = true;
    } else {
      set_config_value(point.config, key, value, "");
    }
  }

  static bool is_builtin(std::string_view builtin_folder, const std::string& value) {
    const auto is_value = [&value](const std::string& name) { return same_name(name, value); };
    return std::ranges::any_of(builtin_names(builtin_folder), is_value);
  }

  /// A path in a sweep file starts from that file's folder.
  std::string beside_file(std::string_view builtin_folder, const std::string& value) const {
    if (is_builtin(builtin_folder, value)) return value;
    std::error_code error;
    const bool is_path =
        value.find_first_of("/.") != std::string::npos || exists(folder_ / value, error);
    return is_path ? (folder_ / value).string() : value;
  }

  std::string file_name_;
  std::filesystem::path folder_;
  std::map<std::string, Workload> workloads_;
  std::map<std::string, SweptModel> models_;
  std::map<std::string, Config> configs_;
  std::map<std::string, std::shared_ptr<const cascade::Cascade>> cascades_;
  std::set<Names> checked_ranks_;
};

std::size_t count_combinations(const std::vector<Setting>& settings) {
  std::size_t count = 1;
  for (const Setting& setting : settings) {
    count = std::min(count * setting.values.size(), most_sweep_points + 1);
  }
  return count;
}

/// A series is named by its design, and by the keys that vary among that design's points.
void name_series(std::vector<SweepPoint>& points) {
  std::map<std::string, std::vector<SweepPoint*>> designs;
  for (SweepPoint& point : points) designs[point.keys.text("design")].push_back(&point);
  for (const auto& [design, members] : designs) {
    std::set<std::string> varying;
    for (const SweepPoint* point : members) {
      for (const auto& [key, value] : point->keys.fields()) {
        if (value != members.front()->keys.text(key)) varying.insert(key);
      }
    }
    for (const char* axis : {"command", "workload", "model", "seq"}) varying.erase(axis);
    for (SweepPoint* point : members) {
      point->series = design;
      for (const auto& [key, value] : point->keys.fields()) {
        if (!varying.contains(key)) continue;
        if (!point->series.empty()) point->series += ", ";
        point->series += key == "config" || key == "mapping" || key == "cascade"
                             ? value
                             : fmt::format("{}={}", key, value);
      }
      if (point->series.empty())
        point->series = point->keys.text(point->cascade ? "cascade" : "mapping");
    }
  }
}

}  // namespace

CascadeRequest SweepPoint::cascade_request() const {
  return {.cascade = *cascade,
          .reduce_passes = reduces_passes,
          .sizes = sizes,
          .batch = {batch},
          .options = options};
}

std::string SweepPoint::title() const {
  if (cascade)
    return fmt::format("cascade{}, {}", tokens == 0 ? "" : " " + format_exact_count(tokens),
                       series);
  return fmt::format("{} {} {}, {}", is_encoder ? "encoder" : "attention", workload.name,
                     format_exact_count(tokens), series);
}

SweepPlan load_sweep(const std::string& name_or_path) {
  const TomlFile file = open_toml("sweeps", "sweep", name_or_path);
  PointBuilder builder(file);
  SweepPlan plan{file.name, {}, {}};
  for (const std::vector<Setting>& settings : read_sweep_designs(file)) {
    const std::size_t count = count_combinations(settings);
    if (plan.points.size() + count > most_sweep_points) {
      throw InputError(
          fmt::format("{} has more than the limit of {} points", file.name, most_sweep_points));
    }
    for (std::size_t index = 0; index < count; ++index) {
      plan.points.push_back(builder.build(settings, index, count));
    }
  }
  name_series(plan.points);
  plan.notices = std::move(builder.notices);
  return plan;
}

}  // namespace fusemax
