#include <nanobind/stl/string.h>

#include "fusemax/platform/python/arrays.hpp"
#include "fusemax/platform/python/session_handle.hpp"

namespace fusemax::python {

void bind_session(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<Arguments>(module, "Arguments")
      .def(nb::init<>())
      .def(
          "add",
          [](Arguments& self, const std::string& name, const nb::bytes& text) {
            self.add(name, {text.c_str(), text.size()});
          },
          "name"_a, "text"_a);
  nb::class_<Tensor>(module, "Tensor")
      .def(
          "__init__",
          [](Tensor* self, const std::string& name, const InputArray& array, bool is_bfloat) {
            new (self) Tensor(tensor_of(name, array, is_bfloat));
          },
          "name"_a, "array"_a, "is_bfloat"_a,
          nb::sig("def __init__(self, name: str, array: object, is_bfloat: bool) -> None"));
  nb::class_<SessionHandle>(module, "Session")
      .def("close", &SessionHandle::close)
      .def_prop_ro("closed", &SessionHandle::is_closed)
      .def("inject", &SessionHandle::inject, "fault"_a)
      .def("seconds", &SessionHandle::seconds)
      .def("result_json", &SessionHandle::result_json)
      .def("summary", &SessionHandle::summary)
      .def("report_page", &SessionHandle::report_page)
      .def("log", &SessionHandle::log);
}

}  // namespace fusemax::python
