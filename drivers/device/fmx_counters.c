#include "fmx_counters.h"

#include "fmx_memory.h"

static const struct {
  const char* name;
  const char* description;
} counter_texts[FMX_COUNTER_COUNT] = {
#define FMX_X(id, name, text) {name, text},
    FMX_COUNTERS(FMX_X)
#undef FMX_X
};

const char* fmx_counter_name(uint32_t id) {
  return id < FMX_COUNTER_COUNT ? counter_texts[id].name : NULL;
}

const char* fmx_counter_description(uint32_t id) {
  return id < FMX_COUNTER_COUNT ? counter_texts[id].description : NULL;
}

static bool same_name(const char* a, const char* b) {
  for (; *a == *b; ++a, ++b) {
    if (*a == '\0') return true;
  }
  return false;
}

fmx_status_t fmx_counter_find(const char* name, fmx_counter_id_t* id) {
  if (name == NULL || id == NULL) return FMX_ERROR_ARGUMENT;
  for (uint32_t index = 0; index < FMX_COUNTER_COUNT; ++index) {
    if (!same_name(name, counter_texts[index].name)) continue;
    *id = (fmx_counter_id_t)index;
    return FMX_OK;
  }
  return FMX_ERROR_ARGUMENT;
}

fmx_status_t fmx_counters_read(fmx_device_t* device, fmx_memory_t memory, uint64_t offset_bytes,
                               uint64_t index, fmx_counters_t* counters) {
  if (index > (UINT64_MAX - offset_bytes) / sizeof *counters) return FMX_ERROR_ARGUMENT;
  return fmx_read(device, memory, offset_bytes + index * sizeof *counters, counters,
                  sizeof *counters);
}

void fmx_counters_difference(const fmx_counters_t* before, const fmx_counters_t* after,
                             fmx_counters_t* change) {
  for (uint32_t id = 0; id < FMX_COUNTER_SLOTS; ++id) {
    const uint64_t start = id == FMX_COUNTER_BUFFER_PEAK_BYTES ? 0 : before->values[id];
    change->values[id] = after->values[id] - start;
  }
}
