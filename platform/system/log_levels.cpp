#include "fusemax/platform/system/log_levels.hpp"

#include <algorithm>
#include <systemc>

#include "fusemax/models/common/log.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {

void take_log_level(const std::string& text) {
  const Names levels{"trace", "debug", "info", "warning", "error", "off"};
  const std::size_t equals = text.find('=');
  const std::string name = equals == std::string::npos ? text : text.substr(equals + 1);
  const auto found =
      std::ranges::find_if(levels, [&](const auto& it) { return same_name(it, name); });
  if (found == levels.end()) {
    throw InputError("--log-level takes LEVEL or MODULE=LEVEL: " +
                     unknown_name_message("level", name, levels));
  }
  const auto level =
      static_cast<LogLevel>(found - levels.begin() + static_cast<int>(LogLevel::trace));
  if (equals == std::string::npos) return set_log_level(level);
  set_log_level(trim(std::string_view(text).substr(0, equals)), level);
}

namespace {

void list_objects(const std::vector<sc_core::sc_object*>& objects, Names& sources, Names& modules) {
  for (const sc_core::sc_object* object : objects) {
    sources.emplace_back(object->name());
    if (dynamic_cast<const sc_core::sc_module*>(object) != nullptr) {
      modules.emplace_back(object->basename());
    }
    list_objects(object->get_child_objects(), sources, modules);
  }
}

}  // namespace

void append_to_kept_log(std::string& log, const std::string& line) {
  constexpr std::size_t kept_bytes = 1 << 20;
  if (log.size() > kept_bytes) log.erase(0, kept_bytes / 2);
  log.append(line).push_back('\n');
}

void refuse_unknown_log_modules() {
  Names modules{"semihosting"};  // which logs, but is no SystemC object
  Names sources = modules;
  list_objects(sc_core::sc_get_top_level_objects(), sources, modules);
  const Names unknown = unknown_log_modules(sources);
  if (unknown.empty()) return;
  std::ranges::sort(modules);
  const auto nearest =
      nearest_name(unknown.front().substr(unknown.front().rfind('.') + 1), modules);
  throw InputError("--log-level: unknown module " + quote(unknown.front()) +
                   (nearest ? "; did you mean " + quote(*nearest) + "?" : ".") +
                   " The modules are " + join_names(modules, "and"));
}

}  // namespace fusemax
