/* Prints its arguments, then its input in capitals, up to a full stop. */
#include <ctype.h>
#include <stdio.h>

int main(int argc, char** argv) {
  for (int i = 1; i < argc; ++i) printf("[%s]\n", argv[i]);
  for (int c = getchar(); c != '.'; c = getchar()) putchar(toupper(c));
  return 0;
}
