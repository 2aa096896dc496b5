// The accelerator in C++17, on someone else's 64-bit bus, with the sanitizer's tap before a memory
// that takes its own time.
#include "fusemax/models/accelerator/accelerator.hpp"
// These must follow <systemc>.
#include <tlm_utils/simple_initiator_socket.h>
#include <tlm_utils/simple_target_socket.h>

#include <algorithm>
#include <cstring>
#include <vector>

#include "fmx.h"
#include "fusemax/models/sanitizer/memory_tap.hpp"
#include "fusemax/models/sanitizer/sanitizer.hpp"

namespace {

constexpr std::uint64_t guest_memory_bytes = 1 << 20;
constexpr unsigned guest_transaction_bytes = 64;

struct SlowMemory : sc_core::sc_module {
  tlm_utils::simple_target_socket<SlowMemory> socket{"socket"};
  std::vector<unsigned char> bytes = std::vector<unsigned char>(guest_memory_bytes);

  explicit SlowMemory(const sc_core::sc_module_name& name) : sc_module(name) {
    socket.register_b_transport(this, &SlowMemory::transport);
    socket.register_transport_dbg(this, &SlowMemory::copy);
  }

  unsigned copy(tlm::tlm_generic_payload& payload) {
    unsigned char* place = &bytes.at(payload.get_address());
    const unsigned size = payload.get_data_length();
    if (payload.is_read()) std::memcpy(payload.get_data_ptr(), place, size);
    if (payload.is_write()) std::memcpy(place, payload.get_data_ptr(), size);
    return size;
  }

  void transport(tlm::tlm_generic_payload& payload, sc_core::sc_time& delay) {
    copy(payload);
    delay += sc_core::sc_time(10, sc_core::SC_US);
    payload.set_response_status(tlm::TLM_OK_RESPONSE);
  }
};

/// Runs the driver, and passes the accelerator's accesses on.
struct WideHost : sc_core::sc_module {
  tlm_utils::simple_initiator_socket<WideHost, 64> to_registers{"to_registers"};
  tlm_utils::simple_target_socket<WideHost, 64> from_accelerator{"from_accelerator"};
  tlm_utils::simple_initiator_socket<WideHost> to_memory{"to_memory"};
  unsigned longest_bytes = 0;
  fmx_job_result_t result{};
  float out[2]{};

  SC_HAS_PROCESS(WideHost);
  explicit WideHost(const sc_core::sc_module_name& name) : sc_module(name) {
    from_accelerator.register_b_transport(this, &WideHost::pass_on);
    from_accelerator.register_transport_dbg(this, &WideHost::pass_debug_on);
    SC_THREAD(copy_two_values);
    set_stack_size(1 << 20);
  }

  void pass_on(tlm::tlm_generic_payload& payload, sc_core::sc_time& delay) {
    longest_bytes = std::max(longest_bytes, payload.get_data_length());
    to_memory->b_transport(payload, delay);
  }
  unsigned pass_debug_on(tlm::tlm_generic_payload& payload) {
    return to_memory->transport_dbg(payload);
  }

  template <auto socket, tlm::tlm_command command, typename Data>
  static bool access(void* host, std::uint64_t address, Data* data, std::size_t size_bytes) {
    tlm::tlm_generic_payload payload;
    payload.set_command(command);
    payload.set_address(address);
    payload.set_data_ptr(
        static_cast<unsigned char*>(const_cast<void*>(static_cast<const void*>(data))));
    payload.set_data_length(size_bytes);
    payload.set_streaming_width(size_bytes);
    sc_core::sc_time delay;
    (static_cast<WideHost*>(host)->*socket)->b_transport(payload, delay);
    sc_core::wait(delay);
    return payload.is_response_ok();
  }

  fmx_port_t make_port() {
    fmx_port_t port{};
    port.context = this;
    port.read_register = [](void* host, std::uint32_t offset) {
      std::uint32_t value = 0;
      access<&WideHost::to_registers, tlm::TLM_READ_COMMAND>(host, offset, &value, sizeof value);
      return value;
    };
    port.write_register = [](void* host, std::uint32_t offset, std::uint32_t value) {
      access<&WideHost::to_registers, tlm::TLM_WRITE_COMMAND>(host, offset, &value, sizeof value);
    };
    port.read_memory = access<&WideHost::to_memory, tlm::TLM_READ_COMMAND, void>;
    port.write_memory = access<&WideHost::to_memory, tlm::TLM_WRITE_COMMAND, const void>;
    port.now_ns = [](void*) {
      return static_cast<std::uint64_t>(sc_core::sc_time_stamp().to_seconds() * 1e9);
    };
    port.sleep_ns = [](void*, std::uint64_t ns) { sc_core::wait(ns, sc_core::SC_NS); };
    return port;
  }

  // Any failure shows in `out`.
  void copy_two_values() {
    static fmx_device_t device;
    static std::uint8_t commands[1 << 14];
    const fmx_port_t port = make_port();
    fmx_device_config_t config{};
    config.memory = {4096, guest_memory_bytes - 4096};
    config.poll = true;
    if (fmx_open(&device, &port, &config) != FMX_OK) return;
    fmx_stream_t stream;
    fmx_stream_init(&stream, fmx_device_caps(&device), commands, sizeof commands);
    const fmx_array_t to = fmx_vector({0, 0}, FMX_DTYPE_FP32, 2);
    const fmx_array_t from = fmx_vector({1, 0}, FMX_DTYPE_FP32, 2);
    fmx_build_copy(&stream, &to, &from);
    fmx_stream_finish(&stream);
    const float in[] = {3, 4};
    fmx_job_t job{};
    fmx_upload(&device, commands, fmx_stream_size_bytes(&stream), &job.stream);
    fmx_upload(&device, out, sizeof out, &job.regions[0].memory);
    fmx_upload(&device, in, sizeof in, &job.regions[1].memory);
    job.regions[0].writable = true;
    fmx_job_id_t id = 0;
    fmx_submit(&device, &job, &id);
    float too_early = 0;
    port.read_memory(this, job.regions[0].memory.address, &too_early, sizeof too_early);
    fmx_wait(&device, id, FMX_SECONDS(1), &result);
    fmx_read(&device, job.regions[0].memory, 0, out, sizeof out);
  }
};

}  // namespace

int sc_main(int /*argc*/, char* /*argv*/[]) {
  fusemax::AcceleratorOptions options;
  options.hardware.dram.model = fusemax::DramModel::bus;
  options.max_transaction_bytes = guest_transaction_bytes;
  options.sanitize = true;
  fusemax::Accelerator accelerator("accelerator", options, fusemax::EngineFactories{});
  std::vector<fusemax::FindingKind> findings;
  accelerator.sanitizer().on_finding = [&](const fusemax::Finding& found) {
    findings.push_back(found.kind);
  };

  WideHost host("host");
  SlowMemory memory("memory");
  fusemax::MemoryTap tap{"tap", accelerator.sanitizer(), 0};
  sc_core::sc_signal<bool> line("line");
  host.to_registers.bind(accelerator.registers);
  accelerator.memory.bind(host.from_accelerator);
  accelerator.interrupt.bind(line);
  host.to_memory.bind(tap.from_bus);
  tap.to_memory.bind(memory.socket);
  sc_core::sc_start();

  constexpr std::uint64_t cycles_of_two_accesses = 2 * 9400;
  if (host.out[0] != 3 || host.out[1] != 4) return 1;
  if (host.longest_bytes != guest_transaction_bytes) return 2;
  if (host.result.counters.values[FMX_COUNTER_CYCLES] < cycles_of_two_accesses) return 3;
  return findings == std::vector{fusemax::FindingKind::early_read} ? 0 : 4;
}
