/* Opens the accelerator and says what it is. */
#include <inttypes.h>
#include <stdio.h>

#include "fmx.h"
#include "fmx_board.h"

int main(void) {
  static fmx_device_t device;
  const fmx_status_t status = fmx_board_open(&device);
  if (status != FMX_OK) {
    printf("cannot open the accelerator: %s\n", fmx_status_text(status));
    return 1;
  }
  const fmx_caps_t* caps = fmx_device_caps(&device);
  printf("FuseMax: %" PRIu32 " x %" PRIu32 " PEs, %" PRIu64 " KiB of buffer\n", caps->array2d_rows,
         caps->array2d_cols, caps->buffer_bytes >> 10);
  fmx_close(&device);
  return 0;
}
