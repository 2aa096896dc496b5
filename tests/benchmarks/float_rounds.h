/* What the floating-point benchmarks share: their inputs, their checksum and their main loop. */
#ifndef FLOAT_ROUNDS_H
#define FLOAT_ROUNDS_H

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmx_csr.h"

static uint64_t generator = 1, checksum;

static inline double random_between(double low, double high) {
  generator = generator * 6364136223846793005u + 1442695040888963407u;
  return low + (high - low) * 0x1p-64 * (double)generator;
}

/* Every bit of the value counts. */
static inline void absorb(double value) {
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  checksum = checksum * 31 + (bits ^ bits >> 32);
}

static inline int run_rounds(int argc, char** argv, void (*run_round)(void)) {
  const uint64_t first = FMX_CSR_READ(minstret);
  for (long left = argc > 1 ? strtol(argv[1], NULL, 10) : 300; left > 0; --left) run_round();
  const uint64_t instructions = FMX_CSR_READ(minstret) - first;
  printf("checksum %016" PRIx64 ", %" PRIu64 " instructions\n", checksum, instructions);
  return 0;
}

#endif
