/* Firmware that mixes the kinds of integer work that real programs do. It uses only devices that
 * QEMU's virt board has too, and prints a checksum and its instruction count. Argument: [ROUNDS].
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmx_csr.h"

#define ITEMS 4096
#define SIDE 40
#define SIEVE_BYTES 65536

static uint64_t random_state = 88172645463325252u;

static uint32_t next_random(void) {
  random_state ^= random_state << 13;
  random_state ^= random_state >> 7;
  random_state ^= random_state << 17;
  return (uint32_t)(random_state >> 32);
}

static uint32_t crc32(const uint8_t* bytes, size_t size) {
  uint32_t crc = ~0u;
  for (size_t i = 0; i < size; ++i) {
    crc ^= bytes[i];
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (0xedb88320u & -(crc & 1));
  }
  return ~crc;
}

static int compare(const void* a, const void* b) {
  const uint32_t left = *(const uint32_t*)a, right = *(const uint32_t*)b;
  return (left > right) - (left < right);
}

static uint64_t sort_and_hash(void) {
  static uint32_t items[ITEMS];
  for (int i = 0; i < ITEMS; ++i) items[i] = next_random();
  qsort(items, ITEMS, sizeof *items, compare);
  return crc32((const uint8_t*)items, sizeof items);
}

static uint64_t multiply_matrices(void) {
  static int32_t a[SIDE][SIDE], b[SIDE][SIDE];
  for (int i = 0; i < SIDE * SIDE; ++i) {
    a[i / SIDE][i % SIDE] = (int32_t)(next_random() % 1000);
    b[i / SIDE][i % SIDE] = (int32_t)(next_random() % 1000);
  }
  uint64_t total = 0;
  for (int i = 0; i < SIDE; ++i) {
    for (int j = 0; j < SIDE; ++j) {
      int32_t sum = 0;
      for (int k = 0; k < SIDE; ++k) sum += a[i][k] * b[k][j];
      total = total * 3 + (uint64_t)sum;
    }
  }
  return total;
}

static uint64_t count_primes(void) {
  static uint8_t composite[SIEVE_BYTES];
  memset(composite, 0, sizeof composite);
  uint64_t primes = 0;
  for (size_t n = 2; n < SIEVE_BYTES; ++n) {
    if (composite[n]) continue;
    ++primes;
    for (size_t multiple = n * n; multiple < SIEVE_BYTES; multiple += n) composite[multiple] = 1;
  }
  return primes;
}

typedef struct node {
  uint32_t key;
  struct node* child[2];
} node_t;

static uint64_t sum_of_depths(const node_t* node, uint64_t depth) {
  if (node == NULL) return 0;
  return depth + sum_of_depths(node->child[0], depth + 1) +
         sum_of_depths(node->child[1], depth + 1);
}

static uint64_t grow_tree(void) {
  static node_t nodes[ITEMS];
  node_t* root = NULL;
  for (int i = 0; i < ITEMS; ++i) {
    nodes[i] = (node_t){.key = next_random()};
    node_t** link = &root;
    while (*link != NULL) link = &(*link)->child[nodes[i].key > (*link)->key];
    *link = &nodes[i];
  }
  return sum_of_depths(root, 0);
}

static uint64_t format_and_parse(void) {
  uint64_t total = 0;
  for (int i = 0; i < 256; ++i) {
    char text[24];
    snprintf(text, sizeof text, "%" PRIu32, next_random());
    total += strtoul(text, NULL, 10) + strlen(text);
  }
  return total;
}

int main(int argc, char** argv) {
  const long rounds = argc > 1 ? strtol(argv[1], NULL, 10) : 300;
  const uint64_t first = FMX_CSR_READ(minstret);
  uint64_t checksum = 0;
  for (long round = 0; round < rounds; ++round) {
    checksum = checksum * 31 + sort_and_hash();
    checksum = checksum * 31 + multiply_matrices();
    checksum = checksum * 31 + count_primes();
    checksum = checksum * 31 + grow_tree();
    checksum = checksum * 31 + format_and_parse();
  }
  printf("checksum %016" PRIx64 ", %" PRIu64 " instructions\n", checksum,
         FMX_CSR_READ(minstret) - first);
  return 0;
}
