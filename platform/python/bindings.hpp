// The parts of the module fusemax._core, and what they share.
#pragma once

#include <nanobind/nanobind.h>

#include <string_view>

namespace fusemax::python {

namespace nb = nanobind;

void bind_session(nb::module_& module);
void bind_platform(nb::module_& module);
void bind_operator_list(nb::module_& module);
void bind_operator_device(nb::module_& module);
void bind_board(nb::module_& module);

/// fusemax.errors
nb::module_ errors_module();
/// A str, even of bytes that are no UTF-8.
nb::str text_object(std::string_view text);

}  // namespace fusemax::python
