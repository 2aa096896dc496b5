// An NS16550A serial port. It sends at once whatever the baud rate, and input waits on the line
// until software takes it, so nothing is overrun.
#pragma once

#include <deque>

#include "fusemax/models/peripherals/peripheral.hpp"
#include "fusemax/models/peripherals/serial_line.hpp"

namespace fusemax {

class Uart : public sc_core::sc_module, private Target {
 public:
  static constexpr std::uint64_t size_bytes = 0x100;

  RegisterBank registers;
  TargetSocket socket{"socket", *this};
  sc_core::sc_out<bool> interrupt{"interrupt"};

  Uart(const sc_core::sc_module_name& name, Diagnostics& diagnostics, SerialLine& line);

  /// Whether a byte that came now would raise the interrupt.
  bool awaits_input() const;
  /// Tells it that input may have come.
  void check_input() { changed_.notify(sc_core::SC_ZERO_TIME); }

 private:
  SC_HAS_PROCESS(Uart);
  tlm::tlm_response_status transport(tlm::tlm_generic_payload& payload,
                                     sc_core::sc_time& delay) override;
  unsigned debug(tlm::tlm_generic_payload& payload) override { return registers.debug(payload); }

  bool divisor_selected() const;
  bool looped_back() const;
  std::optional<std::uint8_t> received();
  void take_received();
  void write_data(std::uint8_t byte);
  void write_enables(std::uint8_t byte);
  void write_fifo_control(std::uint8_t byte);
  std::uint8_t interrupt_cause();
  std::uint8_t modem_status() const;
  void update();

  SerialLine& line_;
  std::deque<std::uint8_t> loopback_;
  std::uint8_t divisor_low_ = 12;
  std::uint8_t divisor_high_ = 0;
  std::uint8_t enables_ = 0;
  bool fifo_enabled_ = false;
  bool sent_ = false;  ///< The transmitter has emptied since software last looked.
  const Register* line_control_;
  const Register* modem_control_;
  sc_core::sc_event changed_;
};

}  // namespace fusemax
