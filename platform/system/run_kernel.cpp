#include "fusemax/platform/system/run_kernel.hpp"

#include <pthread.h>

#include <systemc>
#include <utility>

// Null unless the program has AddressSanitizer.
extern "C" {
__attribute__((weak)) void __sanitizer_start_switch_fiber(void** fake_stack, const void* bottom,
                                                          std::size_t size_bytes);
__attribute__((weak)) void __sanitizer_finish_switch_fiber(void* fake_stack, const void** bottom,
                                                           std::size_t* size_bytes);
}

namespace fusemax {
namespace {

std::pair<void*, std::size_t> own_stack() {
  std::pair<void*, std::size_t> stack{};
  pthread_attr_t attributes;
  if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
    pthread_attr_getstack(&attributes, &stack.first, &stack.second);
    pthread_attr_destroy(&attributes);
  }
  return stack;
}

}  // namespace

void run_kernel() {
  sc_core::sc_start();
  if (__sanitizer_start_switch_fiber == nullptr) return;
  // SystemC 2.3.4 leaves ASan believing that this stack is empty. The next exception would then
  // cause false reports.
  thread_local const auto stack = own_stack();
  void* fake_stack = nullptr;
  __sanitizer_start_switch_fiber(&fake_stack, stack.first, stack.second);
  __sanitizer_finish_switch_fiber(fake_stack, nullptr, nullptr);
}

}  // namespace fusemax
