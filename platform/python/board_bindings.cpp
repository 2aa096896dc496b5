// Board's steps, console and memory.
#include <fmt/core.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>

#include <algorithm>
#include <utility>

#include "fusemax/platform/boot/gdb/registers.hpp"
#include "fusemax/platform/python/bindings.hpp"
#include "fusemax/platform/python/board_handle.hpp"
#include "fusemax/platform/support/host_memory.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax::python {
namespace {

nb::bytes bytes_object(const std::string& text) { return nb::bytes(text.data(), text.size()); }

std::string read_guest(FirmwareRun& run, std::uint64_t address, std::uint64_t size_bytes) {
  constexpr std::uint64_t piece_bytes = 16 << 20;
  if (size_bytes > piece_bytes) {
    require_host_memory(2 * std::min(size_bytes, UINT64_MAX / 2), "this read", "read it in parts");
  }
  std::string bytes(size_bytes, '\0');
  for (std::uint64_t done = 0; done < size_bytes;) {
    throw_if_interrupted();
    const auto piece = std::span(bytes).subspan(done, std::min(piece_bytes, size_bytes - done));
    const std::size_t moved = run.read_memory(address + done, piece);
    if (moved == 0) {
      throw InputError(fmt::format("cannot reach the {} bytes at {:#x}: nothing is mapped at {:#x}",
                                   size_bytes, address, address + done));
    }
    done += moved;
  }
  return bytes;
}

void write_guest(FirmwareRun& run, std::uint64_t address, const std::string& bytes) {
  read_guest(run, address, bytes.size());  // so that a bad range writes nothing
  if (run.write_memory(address, bytes) == bytes.size()) return;
  throw InputError(
      fmt::format("the device at {:#x} refuses a write of {} bytes", address, bytes.size()));
}

std::map<std::string, std::uint64_t> registers_of(const riscv::Hart& hart) {
  std::map<std::string, std::uint64_t> registers{{"pc", hart.pc}};
  for (std::size_t index = 0; index < hart.x.size(); ++index) {
    registers.emplace(integer_abi_names[index], hart.x[index]);
  }
  return registers;
}

void bind_steps(nb::class_<BoardHandle, SessionHandle>& board) {
  using namespace nb::literals;
  board
      .def(
          "advance",
          [](BoardHandle& self, std::optional<double> deadline,
             std::optional<std::uint64_t> address, bool output) {
            return self.with_firmware([&](ScriptedRun& run, const ElfImage&) {
              return run.advance({deadline, address, output});
            });
          },
          "deadline"_a.none(), "address"_a.none(), "output"_a)
      .def("reset",
           [](BoardHandle& self) {
             self.with_firmware([](ScriptedRun& run, const ElfImage&) { run.reset(); });
           })
      .def("exit_status", &BoardHandle::exit_status)
      .def("take_output", [](BoardHandle& self) { return bytes_object(self.take_output()); })
      .def(
          "send",
          [](BoardHandle& self, const nb::bytes& data) {
            const std::string text(data.c_str(), data.size());
            self.with_firmware(
                [&](ScriptedRun& run, const ElfImage&) { run.console().feed(text); });
          },
          "data"_a)
      .def("close_input", [](BoardHandle& self) {
        self.with_firmware([](ScriptedRun& run, const ElfImage&) { run.console().end_input(); });
      });
}

void bind_state(nb::class_<BoardHandle, SessionHandle>& board) {
  using namespace nb::literals;
  board
      .def(
          "symbol",
          [](BoardHandle& self, const std::string& name) {
            const AddressRange range = self.with_firmware(
                [&](ScriptedRun&, const ElfImage& image) { return image.find_symbol(name); });
            return std::pair(range.base, range.size_bytes);
          },
          "name"_a)
      .def("place",
           [](BoardHandle& self) {
             return text_object(self.with_firmware([](ScriptedRun& run, const ElfImage& image) {
               return image.describe(run.firmware().hart().pc);
             }));
           })
      .def("registers",
           [](BoardHandle& self) {
             return self.with_firmware([](ScriptedRun& run, const ElfImage&) {
               return registers_of(run.firmware().hart());
             });
           })
      .def(
          "read",
          [](BoardHandle& self, std::uint64_t address, std::uint64_t size_bytes) {
            return bytes_object(self.with_firmware([&](ScriptedRun& run, const ElfImage&) {
              return read_guest(run.firmware(), address, size_bytes);
            }));
          },
          "address"_a, "size"_a)
      .def(
          "write",
          [](BoardHandle& self, std::uint64_t address, const nb::bytes& data) {
            const std::string bytes(data.c_str(), data.size());
            self.with_firmware([&](ScriptedRun& run, const ElfImage&) {
              write_guest(run.firmware(), address, bytes);
            });
          },
          "address"_a, "data"_a);
}

}  // namespace

void bind_board(nb::module_& module) {
  using Event = ScriptedRun::Event;
  nb::enum_<Event>(module, "Event")
      .value("EXITED", Event::exited)
      .value("ARRIVED", Event::arrived)
      .value("OUTPUT", Event::output)
      .value("DEADLINE", Event::deadline)
      .value("NEEDS_INPUT", Event::needs_input);
  nb::class_<BoardHandle, SessionHandle> board(module, "Board");
  board.def(nb::init<Arguments>(), nb::arg("arguments"));
  bind_steps(board);
  bind_state(board);
}

}  // namespace fusemax::python
