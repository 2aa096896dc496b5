#include "fusemax/platform/python/platform_handle.hpp"

namespace fusemax::python {

PlatformHandle::PlatformHandle(const SessionOptions& options, const std::string& dtype) {
  use([&] {
    if (!dtype.empty()) set_task_option(task_options_, "dtype", dtype);
    const Config config = load_config(options.config, options.overrides);
    open(platform_options(config, options.settings), config, options.outputs);
    device_.emplace(session(), options.settings.watchdog_cycles);
  });
}

void PlatformHandle::count_host_operator(const std::string& name, std::uint64_t count) {
  use([&] { host_operators_[name] += count; });
}

RunDescription PlatformHandle::describe() {
  return {.command = "python", .host_operators = host_operators_};
}

}  // namespace fusemax::python
