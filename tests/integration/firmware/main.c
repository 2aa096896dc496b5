/* Runs the case of the integration suite that its argument names, as firmware. */
#include <stdio.h>
#include <string.h>

#include "../suite.h"
#include "fmx_board.h"

static void report(const char* file, int line, const char* text, uint64_t actual,
                   uint64_t expected) {
  printf("%s:%d: %s: %llu is not %llu\n", file, line, text, (unsigned long long)actual,
         (unsigned long long)expected);
}

int main(int argc, char** argv) {
  static suite_t suite;
  suite.port = fmx_board_port();
  suite.report = report;
  for (unsigned index = 0; argc == 2 && suite_case(index) != NULL; ++index) {
    if (strcmp(suite_case(index)->name, argv[1]) != 0) continue;
    const bool passed = suite_run(&suite, suite_case(index));
    puts(passed ? "passed" : "failed");
    return passed ? 0 : 1;
  }
  puts("usage: driver_suite.elf CASE");
  return 2;
}
