// Arithmetic on the host's floating-point unit, which belongs to the program around the hart.
#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <type_traits>

namespace fusemax::riscv {

// The unit's modes and accrued flags. Its default rounds to nearest even, keeps subnormals and
// never traps.
struct HostFloatStatus {
#if defined(__x86_64__)
  HostFloatStatus() { asm volatile("stmxcsr %0" : "=m"(mxcsr)); }
  bool has_default_mode() const { return (mxcsr & ~0x3fU) == 0x1f80; }
  void restore() const { asm volatile("ldmxcsr %0" : : "m"(mxcsr)); }

  uint32_t mxcsr;
#elif defined(__aarch64__)
  HostFloatStatus() { asm volatile("mrs %0, fpcr\n\tmrs %1, fpsr" : "=r"(fpcr), "=r"(fpsr)); }
  bool has_default_mode() const { return fpcr == 0; }
  void restore() const {
    if (HostFloatStatus().fpsr != fpsr) asm volatile("msr fpsr, %0" : : "r"(fpsr));
  }

  uint64_t fpcr, fpsr;
#else
  bool has_default_mode() const { return false; }
  void restore() const {}
#endif
};

// Keeps the compiler from moving arithmetic on `value` past an access to the status.
template <class Bits>
Bits in_program_order(Bits value) {
  asm volatile("" : "+r"(value));
  return value;
}

// Empty if the unit is not in its default mode. It leaves the unit's flags as they were.
template <class Bits, class Operation, class... Operands>
std::optional<Bits> compute_on_host(Operation operation, Operands... operands) {
  using Host = std::conditional_t<sizeof(Bits) == 4, float, double>;
  const HostFloatStatus status;
  if (!status.has_default_mode()) return std::nullopt;
  const Host value = operation(std::bit_cast<Host>(in_program_order(operands))...);
  const Bits result = in_program_order(std::bit_cast<Bits>(value));
  status.restore();
  return result;
}

}  // namespace fusemax::riscv
