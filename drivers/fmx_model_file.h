/* An encoder as a file that firmware can load without parsing: this header, then the bytes of
 * FMX_ENCODER_REGION_WEIGHTS. `fusemax-vp export` writes it. It holds the structs as a
 * little-endian LP64 machine does, so it suits only the driver version that it was made for. */
#ifndef FMX_MODEL_FILE_H
#define FMX_MODEL_FILE_H

#include <stdint.h>

#include "fmx_encoder.h"

#define FMX_MODEL_FILE_MAGIC "FMXMODL1"

typedef struct fmx_model_file {
  char magic[8];
  uint64_t header_bytes; /* sizeof(fmx_model_file_t) */
  uint64_t weights_bytes;
  /* Tokens take the positions after this id, and padding takes the id itself. With -1, positions
   * count from 0. */
  int64_t position_pad_id;
  fmx_encoder_t encoder; /* the loader sets batch, tokens and masked */
} fmx_model_file_t;

#endif
