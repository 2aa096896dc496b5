/* A port that passes calls on to the suite's own, and fails in the ways that a case asks for. */
#ifndef FMX_FAULTY_PORT_H
#define FMX_FAULTY_PORT_H

#include "suite.h"

typedef struct faulty_port {
  fmx_port_t real;
  uint32_t stuck_register; /* reads as `stuck_value`; UINT32_MAX for none */
  uint32_t stuck_value;
  bool reads_fail;
  bool writes_fail;
  uint64_t garbled_address; /* a write that starts here lands with its first byte inverted */
} faulty_port_t;

/* Puts it in front of `suite->port`. A device sees it once it is opened again. */
faulty_port_t* use_faulty_port(suite_t* suite);

#endif
