// The platform-level interrupt controller, with level-triggered sources. Context 0 drives the
// hart's external interrupt, and context 1 its supervisor's.
#pragma once

#include <array>
#include <bitset>

#include "fusemax/models/peripherals/peripheral.hpp"

namespace fusemax {

class Plic : public sc_core::sc_module {
 public:
  static constexpr std::uint64_t size_bytes = 0x600000;
  /// Source 0 means "none".
  static constexpr unsigned sources = 96;

  RegisterBank registers;
  TargetSocket socket{"socket", registers};
  sc_core::sc_out<bool> interrupt{"interrupt"};
  /// It may stay unbound.
  sc_core::sc_port<sc_core::sc_signal_inout_if<bool>, 1, sc_core::SC_ZERO_OR_MORE_BOUND>
      supervisor_interrupt{"supervisor_interrupt"};

  Plic(const sc_core::sc_module_name& name, Diagnostics& diagnostics);

  /// Call it during elaboration.
  void connect(unsigned source, const sc_core::sc_signal_in_if<bool>& line);
  void reset();

  /// The source that drives the context's interrupt, or 0.
  unsigned interrupting_source(unsigned context = 0) const;
  /// Whether a request from this source would reach the hart now.
  bool would_forward(unsigned source, unsigned context = 0) const {
    return !claimed_[source] && lets_through(contexts_[context], source);
  }

 private:
  struct Context {
    std::array<std::uint32_t, sources / 32> enabled{};
    std::uint32_t threshold = 0;

    bool enables(unsigned source) const { return (enabled[source / 32] >> (source % 32) & 1) != 0; }
  };

  SC_HAS_PROCESS(Plic);
  void add_setting(const std::string& name, std::uint64_t offset, std::uint32_t& value,
                   std::uint32_t writable);
  void add_context(unsigned index);
  bool lets_through(const Context& context, unsigned source) const;
  unsigned most_urgent(const Context& context) const;
  void claim(const Context& context);
  void complete(const Context& context, std::uint64_t source);
  void update();

  Diagnostics& diagnostics_;
  std::array<std::uint32_t, sources> priorities_{};
  std::array<Context, 2> contexts_;
  std::bitset<sources> levels_, pending_, claimed_;
  sc_core::sc_event changed_;
};

}  // namespace fusemax
