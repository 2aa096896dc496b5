// fusemax._core: the compiled part of the Python package.
#include "fusemax/platform/boot/scripted_run.hpp"
#include "fusemax/platform/python/bindings.hpp"
#include "fusemax/platform/python/call.hpp"
#include "fusemax/platform/run/device.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax::python {
namespace {

void raise_in_python(const char* type, const char* message) {
  const nb::object error = errors_module().attr("_from_simulator")(type, text_object(message));
  PyErr_SetObject(error.type().ptr(), error.ptr());
}

// What it doesn't catch goes on to nanobind's own translation.
void translate_exception(const std::exception_ptr& exception, void* /*payload*/) {
  try {
    std::rethrow_exception(exception);
  } catch (const InputError& error) {
    raise_in_python("InputError", error.what());
  } catch (const DeviceFaultError& error) {
    raise_in_python("DeviceFault", error.details().c_str());
  } catch (const FirmwareError& error) {
    raise_in_python("FirmwareError", error.what());
  } catch (const FindingError& error) {
    raise_in_python("Finding", error.what());
  } catch (const RunError& error) {
    raise_in_python("RunError", error.what());
  } catch (const Interrupted&) {
    PyErr_SetNone(PyExc_SystemExit);  // Only stop_other_threads() leads here.
  } catch (const std::bad_alloc&) {
    raise_in_python("InputError", "out of memory; --timing-only needs none for tensors");
  }
}

}  // namespace

nb::module_ errors_module() { return nb::module_::import_("fusemax.errors"); }

nb::str text_object(std::string_view text) {
  PyObject* const object =
      PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace");
  if (object == nullptr) throw nb::python_error();
  return nb::steal<nb::str>(object);
}

}  // namespace fusemax::python

NB_MODULE(_core, module) {
  using namespace fusemax::python;
  nb::set_leak_warnings(false);  // A daemon thread may hold objects to the end.
  nb::register_exception_translator(translate_exception);
  module.attr("version") = FUSEMAX_VERSION;
  module.def("stop_other_threads", stop_other_threads);
  bind_session(module);
  bind_platform(module);
  bind_operator_list(module);
  bind_operator_device(module);
  bind_board(module);
}
