#include "fusemax/models/peripherals/uart.hpp"

#include <algorithm>

namespace fusemax {
namespace {

constexpr std::uint8_t ier_received = 0x01;
constexpr std::uint8_t ier_sent = 0x02;
constexpr std::uint8_t iir_none = 0x01;
constexpr std::uint8_t iir_sent = 0x02;
constexpr std::uint8_t iir_received = 0x04;
constexpr std::uint8_t iir_fifo_enabled = 0xc0;
constexpr std::uint8_t fcr_enable = 0x01;
constexpr std::uint8_t fcr_clear_received = 0x02;
constexpr std::uint8_t lcr_divisor = 0x80;
constexpr std::uint8_t mcr_out2 = 0x08;
constexpr std::uint8_t mcr_loopback = 0x10;
constexpr std::uint8_t lsr_data_ready = 0x01;
constexpr std::uint8_t lsr_transmitter_empty = 0x60;
constexpr std::uint8_t msr_connected = 0xb0;  // DCD, DSR and CTS
constexpr std::size_t uart_fifo_bytes = 16;

}  // namespace

Uart::Uart(const sc_core::sc_module_name& name, Diagnostics& diagnostics, SerialLine& line)
    : sc_module(name), registers("uart", diagnostics, peripheral_latency()), line_(line) {
  const auto add = [this](Register byte_register) {
    byte_register.size_bytes = 1;
    return &registers.add(std::move(byte_register));
  };
  add({.name = "RBR_THR",
       .offset = 0,
       .read = [this] { return divisor_selected() ? divisor_low_ : received().value_or(0); },
       .after_read = [this] { take_received(); },
       .write = [this](std::uint64_t byte) { write_data(byte); }});
  add({.name = "IER",
       .offset = 1,
       .read = [this] { return divisor_selected() ? divisor_high_ : enables_; },
       .write = [this](std::uint64_t byte) { write_enables(byte); }});
  add({.name = "IIR_FCR",
       .offset = 2,
       .read = [this] { return interrupt_cause() | (fifo_enabled_ ? iir_fifo_enabled : 0); },
       .after_read = [this] { sent_ = sent_ && interrupt_cause() != iir_sent; },
       .write = [this](std::uint64_t byte) { write_fifo_control(byte); }});
  line_control_ = add({.name = "LCR", .offset = 3});
  modem_control_ = add({.name = "MCR", .offset = 4, .reset_value = mcr_out2});
  add({.name = "LSR", .offset = 5, .access = Access::read_only, .read = [this] {
         return lsr_transmitter_empty | (received() ? lsr_data_ready : 0);
       }});
  add({.name = "MSR", .offset = 6, .access = Access::read_only, .read = [this] {
         return modem_status();
       }});
  add({.name = "SCR", .offset = 7});
  SC_METHOD(update);
  sensitive << changed_;
}

// As on QEMU's board, a wide access reaches only the register at its address.
tlm::tlm_response_status Uart::transport(tlm::tlm_generic_payload& payload,
                                         sc_core::sc_time& delay) {
  const unsigned length = payload.get_data_length();
  if (payload.is_read()) std::fill_n(payload.get_data_ptr(), length, 0);
  payload.set_data_length(std::min(length, 1U));
  const tlm::tlm_response_status status = registers.transport(payload, delay);
  payload.set_data_length(length);
  if (enables_ != 0 || interrupt.read()) changed_.notify(delay);
  return status;
}

bool Uart::divisor_selected() const { return (line_control_->value & lcr_divisor) != 0; }

bool Uart::looped_back() const { return (modem_control_->value & mcr_loopback) != 0; }

bool Uart::awaits_input() const {
  return (enables_ & ier_received) != 0 && !looped_back() && !interrupt.read();
}

std::optional<std::uint8_t> Uart::received() {
  if (!loopback_.empty()) return loopback_.front();
  return looped_back() ? std::nullopt : line_.peek();
}

void Uart::take_received() {
  if (divisor_selected()) return;
  if (!loopback_.empty()) {
    loopback_.pop_front();
  } else if (!looped_back()) {
    line_.drop();
  }
}

void Uart::write_data(std::uint8_t byte) {
  if (divisor_selected()) {
    divisor_low_ = byte;
    return;
  }
  if (!looped_back()) {
    line_.put(byte);
  } else if (loopback_.size() < uart_fifo_bytes) {
    loopback_.push_back(byte);
  }
  sent_ = true;
}

void Uart::write_enables(std::uint8_t byte) {
  if (divisor_selected()) {
    divisor_high_ = byte;
    return;
  }
  if ((byte & ~enables_ & ier_sent) != 0) sent_ = true;
  enables_ = byte & 0x0f;
}

void Uart::write_fifo_control(std::uint8_t byte) {
  fifo_enabled_ = (byte & fcr_enable) != 0;
  if ((byte & fcr_clear_received) != 0) loopback_.clear();
}

std::uint8_t Uart::interrupt_cause() {
  if ((enables_ & ier_received) != 0 && received()) return iir_received;
  return (enables_ & ier_sent) != 0 && sent_ ? iir_sent : iir_none;
}

// In loopback, DTR drives DSR, RTS drives CTS, and the two spare outputs drive RI and DCD.
std::uint8_t Uart::modem_status() const {
  const std::uint64_t outputs = modem_control_->value;
  return looped_back() ? (outputs & 1) << 5 | (outputs & 2) << 3 | (outputs & 0xc) << 4
                       : msr_connected;
}

void Uart::update() { interrupt.write(interrupt_cause() != iir_none); }

}  // namespace fusemax
