#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "fusemax/platform/python/bindings.hpp"
#include "fusemax/platform/python/session_handle.hpp"

namespace fusemax::python {

void bind_session(nb::module_& module) {
  nb::class_<RunSettings>(module, "RunSettings")
      .def_rw("timing_only", &RunSettings::timing_only)
      .def_rw("fast_forward", &RunSettings::fast_forward)
      .def_rw("threads", &RunSettings::threads)
      .def_rw("simd", &RunSettings::simd)
      .def_rw("strict", &RunSettings::strict)
      .def_rw("watchdog_cycles", &RunSettings::watchdog_cycles)
      .def_rw("injections", &RunSettings::injections)
      .def_rw("sanitize", &RunSettings::sanitize);
  nb::class_<OutputOptions>(module, "OutputOptions")
      .def_rw("json", &OutputOptions::json)
      .def_rw("traces", &OutputOptions::traces)
      .def_rw("report", &OutputOptions::report)
      .def_rw("keeps_report", &OutputOptions::keeps_report);
  nb::class_<SessionOptions>(module, "SessionOptions")
      .def(nb::init<>())
      .def_rw("config", &SessionOptions::config)
      .def_rw("overrides", &SessionOptions::overrides)
      .def_rw("settings", &SessionOptions::settings)
      .def_rw("outputs", &SessionOptions::outputs);
  nb::class_<SessionHandle>(module, "Session")
      .def("close", &SessionHandle::close)
      .def_prop_ro("closed", &SessionHandle::is_closed)
      .def("result_json", &SessionHandle::result_json)
      .def("summary", &SessionHandle::summary)
      .def("report_page", &SessionHandle::report_page)
      .def("log", &SessionHandle::log);
}

}  // namespace fusemax::python
