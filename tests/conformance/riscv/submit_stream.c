/* Submits stream.bin. Arguments: each region's size. Region N is read from the file N.bin, or
 * if there is none, is writable and goes to that file afterwards. */
#include <stdio.h>
#include <stdlib.h>

#include "fmx.h"
#include "fmx_board.h"

static FILE* open_region(int region, const char* mode) {
  char name[16];
  snprintf(name, sizeof name, "%d.bin", region);
  return fopen(name, mode);
}

int main(int argc, char** argv) {
  static fmx_device_t device;
  static uint8_t commands[1 << 16];
  fmx_job_t job = {0};
  FILE* file = fopen("stream.bin", "rb");
  if (file == NULL || fmx_board_open(&device) != FMX_OK) return 1;
  const size_t stream_bytes = fread(commands, 1, sizeof commands, file);
  fclose(file);
  if (fmx_upload(&device, commands, stream_bytes, &job.stream) != FMX_OK) return 2;

  for (int region = 0; region < argc - 1; ++region) {
    fmx_memory_t* memory = &job.regions[region].memory;
    if (fmx_alloc(&device, strtoul(argv[region + 1], NULL, 10), memory) != FMX_OK) return 3;
    file = open_region(region, "rb");
    job.regions[region].writable = file == NULL;
    if (file == NULL) continue;
    if (fread((void*)memory->address, memory->size_bytes, 1, file) != 1) return 4;
    fclose(file);
  }
  if (fmx_run(&device, &job, FMX_SECONDS(1), NULL) != FMX_OK) return 5;
  for (int region = 0; region < argc - 1; ++region) {
    if (!job.regions[region].writable) continue;
    const fmx_memory_t memory = job.regions[region].memory;
    file = open_region(region, "wb");
    if (fwrite((void*)memory.address, memory.size_bytes, 1, file) != 1) return 6;
    fclose(file);
  }
  return 0;
}
