#include "fmx_status.h"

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
