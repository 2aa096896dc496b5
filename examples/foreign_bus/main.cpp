// Plugs the accelerator into the board, gives the driver a port on that board, and runs attention.
#include <array>
#include <cmath>
#include <cstdio>

#include "board.hpp"
#include "fmx.h"
#include "fusemax/models/accelerator/accelerator.hpp"

namespace {

/// Two queries on two keys. The scores 0 and ln 3 weigh the values 1:3, and equal scores 1:1.
bool run_attention(const fmx_port_t& port) {
  using Pair = std::array<float, 2>;
  const std::array<Pair, 4> tensors{{{1, 0}, {0, std::log(3.0F)}, {4, 8}, {0, 0}}};

  fmx_device_t device;
  const fmx_device_config_t config{.memory = {board::memory_base, board::memory_bytes}};
  if (fmx_open(&device, &port, &config) != FMX_OK) return false;

  fmx_attention_t attention;
  fmx_attention_init(&attention, 1, 1, 2, 2, 1, 1);
  attention.dtype = FMX_DTYPE_FP32;
  std::vector<std::uint8_t> bytes(1 << 16);
  fmx_stream_t stream;
  fmx_stream_init(&stream, fmx_device_caps(&device), bytes.data(), bytes.size());
  fmx_build_attention(&stream, &attention);

  fmx_job_t job{};
  fmx_status_t status = fmx_stream_finish(&stream);
  if (status == FMX_OK) {
    status = fmx_upload(&device, bytes.data(), fmx_stream_size_bytes(&stream), &job.stream);
  }
  for (std::size_t region = 0; region < tensors.size() && status == FMX_OK; ++region) {
    status = fmx_upload(&device, &tensors[region], sizeof(Pair), &job.regions[region].memory);
  }
  fmx_region_t& output = job.regions[FMX_ATTENTION_REGION_OUT];
  output.writable = true;

  fmx_job_result_t result{};
  Pair out{};
  if (status == FMX_OK) status = fmx_run(&device, &job, FMX_SECONDS(1), &result);
  if (status == FMX_OK) status = fmx_read(&device, output.memory, 0, out.data(), sizeof out);
  std::printf("%s: attention gave %g and %g in %llu cycles\n", fmx_status_text(status), out[0],
              out[1], static_cast<unsigned long long>(result.counters.values[FMX_COUNTER_CYCLES]));
  return status == FMX_OK && std::abs(out[0] - 7) < 1e-4 && std::abs(out[1] - 6) < 1e-4;
}

struct Host : sc_core::sc_module {
  SC_HAS_PROCESS(Host);
  tlm_utils::simple_initiator_socket<Host> bus{"bus"};
  sc_core::sc_in<bool> interrupt{"interrupt"};
  bool passed = false;

  explicit Host(const sc_core::sc_module_name& name) : sc_module(name) { SC_THREAD(software); }

  static bool access(void* host, tlm::tlm_command command, std::uint64_t address, const void* data,
                     std::size_t size_bytes) {
    tlm::tlm_generic_payload payload;
    payload.set_command(command);
    payload.set_address(address);
    payload.set_data_ptr(static_cast<unsigned char*>(const_cast<void*>(data)));
    payload.set_data_length(size_bytes);
    payload.set_streaming_width(size_bytes);
    sc_core::sc_time delay;
    static_cast<Host*>(host)->bus->b_transport(payload, delay);
    sc_core::wait(delay);
    return payload.is_response_ok();
  }

  static sc_core::sc_time nanoseconds(std::uint64_t count) {
    return {static_cast<double>(count), sc_core::SC_NS};
  }

  void software() {
    fmx_port_t port{.context = this};
    port.read_register = [](void* host, std::uint32_t offset) {
      std::uint32_t value = 0;
      access(host, tlm::TLM_READ_COMMAND, board::device_base + offset, &value, sizeof value);
      return value;
    };
    port.write_register = [](void* host, std::uint32_t offset, std::uint32_t value) {
      access(host, tlm::TLM_WRITE_COMMAND, board::device_base + offset, &value, sizeof value);
    };
    port.read_memory = [](void* host, std::uint64_t address, void* data, std::size_t size) {
      return access(host, tlm::TLM_READ_COMMAND, address, data, size);
    };
    port.write_memory = [](void* host, std::uint64_t address, const void* data, std::size_t size) {
      return access(host, tlm::TLM_WRITE_COMMAND, address, data, size);
    };
    port.now_ns = [](void*) {
      return static_cast<std::uint64_t>(sc_core::sc_time_stamp() / nanoseconds(1));
    };
    port.sleep_ns = [](void*, std::uint64_t duration_ns) {
      sc_core::wait(nanoseconds(duration_ns));
    };
    port.wait_interrupt = [](void* host, std::uint64_t timeout_ns) {
      const sc_core::sc_in<bool>& line = static_cast<Host*>(host)->interrupt;
      if (!line.read()) sc_core::wait(nanoseconds(timeout_ns), line.posedge_event());
      return line.read();
    };
    passed = run_attention(port);
  }
};

}  // namespace

int sc_main(int /*argc*/, char* /*argv*/[]) {
  board::Memory memory("memory");
  board::Router router("router");
  Host host("host");
  fusemax::Accelerator accelerator("accelerator");
  sc_core::sc_signal<bool> interrupt("interrupt");

  host.bus.bind(router.initiators);
  accelerator.memory.bind(router.initiators);
  router.memory.bind(memory.socket);
  router.device.bind(accelerator.registers);
  accelerator.interrupt.bind(interrupt);
  host.interrupt.bind(interrupt);

  sc_core::sc_start();
  return host.passed ? 0 : 1;
}
