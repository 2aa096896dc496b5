#include <nanobind/stl/string.h>

#include "fusemax/platform/python/bindings.hpp"
#include "fusemax/platform/python/platform_handle.hpp"

namespace fusemax::python {

void bind_platform(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<PlatformHandle, SessionHandle>(module, "Platform")
      .def(nb::init<const SessionOptions&, const std::string&>(), "options"_a, "dtype"_a)
      .def_prop_ro("dtype",
                   [](const PlatformHandle& self) {
                     return dtype_name(self.task_options().dtype.value_or(FMX_DTYPE_FP16));
                   })
      .def("count_host_operator", &PlatformHandle::count_host_operator, "name"_a, "count"_a = 1);
}

}  // namespace fusemax::python
