/* Just enough of NumPy's .npy format, on the host's files. Any error ends the program. */
#ifndef NPY_H
#define NPY_H

#include <stddef.h>
#include <stdint.h>

#include "fmx.h"

typedef struct npy_integers {
  uint64_t rows; /* 1 if the array has one axis */
  uint64_t cols;
  int64_t* values; /* from malloc() */
} npy_integers_t;

/* Reads little-endian integers or bools in C order, with one axis or two. */
npy_integers_t npy_read_integers(const char* path);
/* Writes an array with three axes as float32. */
void npy_write_floats(const char* path, const void* values, fmx_dtype_t dtype,
                      const uint64_t shape[3]);

int open_to_read(const char* path);
void read_exactly(int file, const char* path, void* data, size_t size_bytes);

#endif
