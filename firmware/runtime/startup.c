/* From the entry point to main(), and back out through the test finisher. */
#include <semihost.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "fmx_board.h"
#include "fmx_csr.h"

#define MAX_COMMAND_LINE_BYTES 8192
#define MAX_ARGUMENTS 256
#define FINISHER_PASS 0x5555u
#define FINISHER_FAIL 0x3333u

int main(int argc, char** argv);
void __libc_init_array(void);

/* Splits in place at spaces. Quotes group, and within them "" is one quote. */
static int split_arguments(char* line, char** argv) {
  int argc = 1;
  for (char* from = line; *from != '\0';) {
    if (argc == MAX_ARGUMENTS) {
      fputs("the firmware has too many arguments\n", stderr);
      exit(2);
    }
    char* to = argv[argc++] = from;
    for (bool quoted = false; *from != '\0' && (quoted || *from != ' '); ++from) {
      if (*from == '"' && !(quoted && from[1] == '"')) {
        quoted = !quoted;
      } else {
        from += *from == '"';
        *to++ = *from;
      }
    }
    from += *from == ' ';
    *to = '\0';
  }
  return argc;
}

void fmx_board_start(void) {
  static char line[MAX_COMMAND_LINE_BYTES];
  static char* argv[MAX_ARGUMENTS + 1] = {"firmware"};
  if (sys_semihost_get_cmdline(line, sizeof line) != 0) line[0] = '\0';
  FMX_CSR_SET(mstatus, FMX_MSTATUS_MIE);
  __libc_init_array();
  exit(main(split_arguments(line, argv), argv));
}

void _exit(int status) {
  FMX_BOARD_REGISTER(uint32_t, FMX_BOARD_FINISHER) =
      status == 0 ? FINISHER_PASS : (uint32_t)status << 16 | FINISHER_FAIL;
  for (;;) __asm__ volatile("wfi");
}

/* The C library's would exit through semihosting alone. */
void abort(void) { _exit(134); }
