#include "npy.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "example.h"

#define NPY_MAGIC "\x93NUMPY\x01\x00"
#define NPY_MAGIC_BYTES 8

int open_to_read(const char* path) {
  const int file = open(path, O_RDONLY);
  if (file < 0) fail("cannot open %s: %s", path, strerror(errno));
  return file;
}

void read_exactly(int file, const char* path, void* data, size_t size_bytes) {
  if (read(file, data, size_bytes) != (ssize_t)size_bytes) fail("%s is truncated", path);
}

static void write_exactly(int file, const char* path, const void* data, size_t size_bytes) {
  if (write(file, data, size_bytes) == (ssize_t)size_bytes) return;
  unlink(path);
  fail("cannot write %s", path);
}

static const char* after_key(const char* header, const char* key, const char* path) {
  const char* found = strstr(header, key);
  if (found == NULL) fail("%s: expected %s in its header", path, key);
  return found + strlen(key);
}

npy_integers_t npy_read_integers(const char* path) {
  char header[512] = {0};
  uint16_t header_bytes;
  const int file = open_to_read(path);
  read_exactly(file, path, header, NPY_MAGIC_BYTES);
  read_exactly(file, path, &header_bytes, sizeof header_bytes);
  if (memcmp(header, NPY_MAGIC, NPY_MAGIC_BYTES) != 0 || header_bytes >= sizeof header) {
    fail("%s is not a plain array in .npy version 1", path);
  }
  read_exactly(file, path, header, header_bytes);

  after_key(header, "'fortran_order': False", path);
  const char* type = after_key(header, "'descr': '", path);
  const size_t item_bytes = strtoul(type + 2, NULL, 10);
  if (type[0] == '>' || strchr("iub", type[1]) == NULL || item_bytes - 1 >= sizeof(int64_t)) {
    fail("%s holds '%.3s'; expected little-endian integers", path, type);
  }
  char* next;
  npy_integers_t array = {.rows = 1,
                          .cols = strtoul(after_key(header, "'shape': (", path), &next, 10)};
  if (next[0] == ',' && next[1] == ' ') {
    array.rows = array.cols;
    array.cols = strtoul(next + 1, &next, 10);
  } else if (next[0] == ',') {
    ++next;
  }
  if (*next != ')' || array.rows - 1 >= INT32_MAX || array.cols - 1 >= INT32_MAX) {
    fail("%s: expected the shape [batch, tokens] or [tokens]", path);
  }

  array.values = calloc(array.rows * array.cols, sizeof(int64_t));
  if (array.values == NULL) fail("%s does not fit the heap", path);
  for (uint64_t i = 0; i < array.rows * array.cols; ++i) {
    read_exactly(file, path, &array.values[i], item_bytes);
  }
  close(file);
  return array;
}

void npy_write_floats(const char* path, const void* values, fmx_dtype_t dtype,
                      const uint64_t shape[3]) {
  const int file = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
  if (file < 0) fail("cannot write %s: %s", path, strerror(errno));
  char header[128] = NPY_MAGIC;
  header[NPY_MAGIC_BYTES] = sizeof header - NPY_MAGIC_BYTES - 2;
  char* text = header + NPY_MAGIC_BYTES + 2;
  text += sprintf(text,
                  "{'descr': '<f4', 'fortran_order': False, 'shape': (%" PRIu64 ", %" PRIu64
                  ", %" PRIu64 ")}",
                  shape[0], shape[1], shape[2]);
  memset(text, ' ', (size_t)(header + sizeof header - text));
  header[sizeof header - 1] = '\n';
  write_exactly(file, path, header, sizeof header);

  float chunk[1024];
  const uint64_t count = shape[0] * shape[1] * shape[2];
  for (uint64_t done = 0; done < count;) {
    size_t filled = 0;
    while (filled < sizeof chunk / sizeof *chunk && done < count) {
      chunk[filled++] = value_at(values, dtype, done++);
    }
    write_exactly(file, path, chunk, filled * sizeof *chunk);
  }
  close(file);
}
