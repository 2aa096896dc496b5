/* memcpy and memset a word at a time. picolibc's go byte by byte, which would make up most of the
 * time that a job's submission takes. */
#include <stdint.h>
#include <string.h>

typedef uint64_t __attribute__((may_alias)) word_t;

void* memcpy(void* restrict to, const void* restrict from, size_t size_bytes) {
  unsigned char* next = to;
  const unsigned char* source = from;
  if (((uintptr_t)to | (uintptr_t)from) % sizeof(word_t) == 0) {
    for (; size_bytes >= sizeof(word_t); size_bytes -= sizeof(word_t)) {
      *(word_t*)next = *(const word_t*)source;
      next += sizeof(word_t);
      source += sizeof(word_t);
    }
  }
  while (size_bytes-- > 0) *next++ = *source++;
  return to;
}

void* memset(void* to, int value, size_t size_bytes) {
  unsigned char* next = to;
  if ((uintptr_t)to % sizeof(word_t) == 0) {
    for (; size_bytes >= sizeof(word_t); size_bytes -= sizeof(word_t)) {
      *(word_t*)next = (unsigned char)value * UINT64_C(0x0101010101010101);
      next += sizeof(word_t);
    }
  }
  while (size_bytes-- > 0) *next++ = (unsigned char)value;
  return to;
}
