// Puts this thread's floating-point unit in the arrays' mode for a scope: round to nearest even, no
// traps, and fp32 subnormals read and written as zero. The host program's own mode then changes no
// result, and subnormals cost no microcode assists.
#pragma once

#include <cstdint>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace fusemax::kernels {

class ArrayFloatMode {
 public:
  ArrayFloatMode() : saved_(get()) { set(array_mode); }
  ArrayFloatMode(const ArrayFloatMode&) = delete;
  ArrayFloatMode& operator=(const ArrayFloatMode&) = delete;
  ~ArrayFloatMode() { set(saved_); }

 private:
#if defined(__x86_64__)
  // MXCSR: flush to zero, every exception masked, denormals are zero.
  static constexpr std::uint64_t array_mode = 0x8000 | 0x1f80 | 0x0040;
  static std::uint64_t get() { return _mm_getcsr(); }
  static void set(std::uint64_t mode) { _mm_setcsr(static_cast<unsigned>(mode)); }
#elif defined(__aarch64__)
  // FPCR: flush to zero.
  static constexpr std::uint64_t array_mode = 1 << 24;
  static std::uint64_t get() {
    std::uint64_t mode = 0;
    asm volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
  }
  static void set(std::uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode) : "memory"); }
#else
#error "The kernels need to set flush-to-zero, and know how only on x86-64 and AArch64"
#endif

  std::uint64_t saved_;
};

}  // namespace fusemax::kernels
