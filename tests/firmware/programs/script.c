/* What the Python tests drive: a prompt, static variables, and a loop. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static volatile uint32_t table[4] = {1, 2, 3, 4};

__attribute__((noipa)) static uint32_t add_entry(uint32_t index) {
  static volatile uint32_t total;
  return total += table[index];
}

int main(int argc, char** argv) {
  const char* mode = argc > 1 ? argv[1] : "";
  if (strcmp(mode, "spin") == 0) {
    for (;;) ++table[0];
  }
  if (strcmp(mode, "host") == 0) {
    FILE* console = fopen(":tt", "r");
    char line[32];
    printf("name? ");
    while (fgets(line, sizeof line, console) != NULL) printf("hello %s", line);
    return 0;
  }
  printf("go on? ");
  if (getchar() != 'y') return 3;
  uint32_t sum = 0;
  for (uint32_t index = 0; index < 4; ++index) sum = add_entry(index);
  printf("\xc3\xa9\xff sum %u\n", (unsigned)sum);
  return 0;
}
