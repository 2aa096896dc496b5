/* Rewrites a function many times, and calls each version until it is hot. */
#include <stdint.h>
#include <stdio.h>

#define LI_A0(value) ((uint32_t)(value) << 20 | 0x513)
#define RET 0x8067

int main(void) {
  static volatile uint32_t code[] = {0, RET};
  long sum = 0;
  for (int value = 0; value < 1000; ++value) {
    code[0] = LI_A0(value);
    __asm__ volatile("fence.i" ::: "memory");
    for (int call = 0; call < 40; ++call) sum += ((long (*)(void))(uintptr_t)code)();
  }
  printf("sum %ld\n", sum / 40);
  return 0;
}
