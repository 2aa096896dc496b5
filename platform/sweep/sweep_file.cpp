#include "fusemax/platform/sweep/sweep_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>

#include "fusemax/platform/config/keys.hpp"
#include "fusemax/platform/run/task_options.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

Names sweep_key_names() {
  Names names{"command", "workload",   "model",   "seq",  "batch",        "layers",
              "config",  "array_size", "cascade", "size", "reduce_passes"};
  for (const TaskOption& option : task_option_table()) {
    std::ranges::replace(names.emplace_back(option.name), '-', '_');
  }
  Config config;
  for (const ConfigKey& key : config_keys(config)) names.emplace_back(key.name);
  return names;
}

/// A list's key may be in the plural, and a configuration key may stand in a [set] table.
std::string proper_key(std::string_view typed, const std::string& origin) {
  static const Names names = sweep_key_names();
  if (typed.starts_with("set.")) typed.remove_prefix(4);
  // A rank's name is kept as it is written.
  for (const std::string_view prefix : {"size.", "sizes."}) {
    if (typed.starts_with(prefix)) return "size." + std::string(typed.substr(prefix.size()));
  }
  if (same_name(typed, "length") || same_name(typed, "lengths")) return "seq";
  for (const std::string& name : names) {
    if (same_name(typed, name) || same_name(typed, name + 's')) return name;
  }
  throw InputError(fmt::format("{}: {}", origin, unknown_name_message("key", typed, names)));
}

void add_setting(std::vector<Setting>& settings, Setting setting) {
  if (setting.values.empty()) {
    throw InputError(fmt::format("{}: {} is an empty list; expected at least one value",
                                 setting.origin, quote(setting.key)));
  }
  if (const auto same = std::ranges::find(settings, setting.key, &Setting::key);
      same != settings.end()) {
    throw InputError(fmt::format("{}: {} is already set at {}", setting.origin, quote(setting.key),
                                 same->origin));
  }
  settings.push_back(std::move(setting));
}

void override_settings(std::vector<Setting>& settings, const std::vector<Setting>& overrides) {
  for (const Setting& setting : overrides) {
    const auto same = std::ranges::find(settings, setting.key, &Setting::key);
    if (same != settings.end()) {
      *same = setting;
    } else {
      settings.insert(setting.key == "design" ? settings.begin() : settings.end(), setting);
    }
  }
}

bool is_subject(const Setting& setting) {
  return setting.key == "workload" || setting.key == "model" || setting.key == "cascade";
}

/// Whether a setting means nothing for a cascade, or nothing without one.
bool is_foreign(const Setting& setting, bool has_cascade) {
  const std::string& key = setting.key;
  if (key == "command") {
    return std::ranges::any_of(setting.values, [&](const std::string& value) {
      return same_name(value, "cascade") != has_cascade;
    });
  }
  if (!has_cascade) return key == "reduce_passes" || key == "size" || key.starts_with("size.");
  return key == "layers" || std::ranges::any_of(task_option_table(), [&](const TaskOption& option) {
           return same_name(option.name, key) && !applies_to_cascades(option.name);
         });
}

/// The setting "workload", "model" or "cascade", if there is one.
const Setting* find_subject(const std::vector<Setting>& settings) {
  const Setting* subject = nullptr;
  for (const Setting& setting : settings) {
    if (!is_subject(setting)) continue;
    if (subject != nullptr) {
      throw InputError(
          fmt::format("{}: {} cannot be combined with {} at {}; give each a [[design]] of its own",
                      setting.origin, quote(setting.key), quote(subject->key), subject->origin));
    }
    subject = &setting;
  }
  return subject;
}

/// In a sweep that `is_mixed` of cascades and other designs, each takes the shared keys that it
/// can.
std::vector<Setting> complete_design(const TomlFile& file, std::vector<Setting> shared,
                                     const std::vector<Setting>& own, bool is_mixed) {
  const Setting* const shared_subject = find_subject(shared);
  const Setting* const own_subject = find_subject(own);
  const Setting* const subject = own_subject != nullptr ? own_subject : shared_subject;
  const std::string kind = subject != nullptr ? subject->key : "workload";
  const bool has_cascade = kind == "cascade";
  std::erase_if(shared, [&](const Setting& one) {
    return is_subject(one) ? one.key != kind : is_mixed && is_foreign(one, has_cascade);
  });
  std::vector<Setting> settings{{"command",
                                 {has_cascade       ? "cascade"
                                  : kind == "model" ? "encoder"
                                                    : "attention"}},
                                {kind, {}},
                                {"seq", {}},
                                {"batch", {"1"}},
                                {"config", {"fusemax"}}};
  if (!has_cascade) settings.push_back({"mapping", {"one-pass"}});
  override_settings(settings, shared);
  override_settings(settings, own);
  if (has_cascade) std::erase_if(settings, [](const Setting& one) { return one.values.empty(); });
  for (const Setting& setting : settings) {
    if (!is_foreign(setting, has_cascade)) continue;
    throw InputError(
        fmt::format("{}: this {} {}", setting.origin, quote(setting.key),
                    has_cascade ? "does not apply to a cascade" : "needs the key 'cascade'"));
  }
  for (const Setting& setting : settings) {
    if (!setting.values.empty()) continue;
    throw InputError(fmt::format(
        "{}: {} is missing; expected a line such as {}", file.name, quote(setting.key),
        setting.key == "seq" ? R"(seq = ["1K", "4K"])"
                             : R"(workload = ["bert", "t5"], model = "DIR" or cascade = "FILE")"));
  }
  return settings;
}

}  // namespace

std::vector<std::vector<Setting>> read_sweep_designs(const TomlFile& file) {
  std::vector<Setting> shared;
  std::map<std::size_t, std::vector<Setting>> designs;
  for (Setting setting : file.settings) {
    constexpr std::string_view prefix = "design.";
    if (!setting.key.starts_with(prefix)) {
      setting.key = proper_key(setting.key, setting.origin);
      add_setting(shared, std::move(setting));
      continue;
    }
    const std::string rest = setting.key.substr(prefix.size());
    const std::size_t dot = rest.find_first_not_of("0123456789");
    if (dot == 0 || dot > 6 || rest[dot] != '.') {
      throw InputError(setting.origin + ": found a table [design]; expected [[design]]");
    }
    const std::string key = rest.substr(dot + 1);
    if (key == "name") setting.values = {setting.value()};
    setting.key = key == "name" ? "design" : proper_key(key, setting.origin);
    add_setting(designs[std::stoul(rest)], std::move(setting));
  }
  if (designs.empty()) designs[0] = {};
  std::vector<std::vector<Setting>> complete;
  complete.reserve(designs.size());
  const auto cascades = std::ranges::count_if(designs, [&](const auto& design) {
    const Setting* subject = find_subject(design.second);
    if (subject == nullptr) subject = find_subject(shared);
    return subject != nullptr && subject->key == "cascade";
  });
  const bool is_mixed = cascades != 0 && cascades != std::ssize(designs);
  for (const auto& [index, own] : designs) {
    complete.push_back(complete_design(file, shared, own, is_mixed));
  }
  return complete;
}

}  // namespace fusemax
