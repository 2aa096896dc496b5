/* How a job ended. Codes never change; new ones are added at the end. */
#ifndef FMX_FAULTS_H
#define FMX_FAULTS_H

/* X(name, code, text) */
#define FMX_FAULTS(X)                                                       \
  X(NONE, 0, "no fault")                                                    \
  X(BAD_HEADER, 1, "not a command stream")                                  \
  X(BAD_VERSION, 2, "unknown stream version")                               \
  X(MISSING_FEATURE, 3, "missing hardware feature")                         \
  X(BAD_OPCODE, 4, "unknown opcode")                                        \
  X(BAD_COMMAND, 5, "malformed command")                                    \
  X(BAD_LOOP, 6, "bad loop or condition")                                   \
  X(BAD_OPERAND, 7, "operand not allowed in this operation")                \
  X(BUFFER_BOUNDS, 8, "access outside a declared buffer")                   \
  X(BUFFER_OVERLAP, 9, "overlapping buffers or operands")                   \
  X(REGION_BOUNDS, 10, "access outside a tensor or the job's DRAM regions") \
  X(READ_ONLY, 11, "write to a read-only region")                           \
  X(BAD_INDEX, 12, "gather index out of range")                             \
  X(BUS_ERROR, 13, "bus error")                                             \
  X(BAD_RING, 14, "broken ring")                                            \
  X(WATCHDOG, 15, "watchdog expired")                                       \
  X(TOO_LONG, 16, "the job outlasts the counters or simulated time")        \
  X(UNWRITTEN_READ, 17, "read of a slot that was never written")            \
  X(ABORTED, 18, "aborted by a reset")                                      \
  X(PARITY, 19, "parity error in data from DRAM")

typedef enum fmx_fault_code {
#define FMX_X(name, code, text) FMX_FAULT_##name = (code),
  FMX_FAULTS(FMX_X)
#undef FMX_X
} fmx_fault_code_t;

#endif
