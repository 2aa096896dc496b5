#include "fmx_status.h"

#include "fmx_queue.h"

const char* fmx_status_text(fmx_status_t status) {
  switch (status) {
#define FMX_X(name, value, text) \
  case FMX_##name:               \
    return text;
    FMX_STATUSES(FMX_X)
#undef FMX_X
  }
  return "unknown status";
}

const char* fmx_fault_text(fmx_fault_code_t fault) {
  switch (fault) {
#define FMX_X(name, code, text) \
  case FMX_FAULT_##name:        \
    return text;
    FMX_FAULTS(FMX_X)
#undef FMX_X
  }
  return "unknown fault";
}
