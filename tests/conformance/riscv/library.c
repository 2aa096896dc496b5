/* Exercises the C library and the compiler's own routines. Returns 42. */
#include <fenv.h>
#include <inttypes.h>
#include <math.h>
#include <setjmp.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int initialised[] = {5, 3, 9, 1, 7};
static int zeroed[100];
static _Thread_local int own = 11;
static jmp_buf landing;

static int compare(const void* a, const void* b) { return *(const int*)a - *(const int*)b; }

static void print_floats(void) {
  const int modes[] = {FE_TONEAREST, FE_TOWARDZERO, FE_DOWNWARD, FE_UPWARD};
  for (int i = 0; i < 200; ++i) {
    volatile double x = (i - 100) * 0.37 + 1e-3;
    fesetround(modes[i % 4]);
    feclearexcept(FE_ALL_EXCEPT);
    const double results[] = {sin(x),  exp(x * 20),       log(x),
                              sqrt(x), powf((float)x, 3), (double)(1 / (long double)x)};
    const int flags = fetestexcept(FE_ALL_EXCEPT);
    fesetround(FE_TONEAREST);
    for (size_t n = 0; n < sizeof results / sizeof *results; ++n) printf("%a ", results[n]);
    printf("%ld %#x\n", lround(x * 1e3), flags);
  }
}

static void use_a_file(void) {
  char text[16] = {0};
  FILE* file = fopen("scratch.txt", "w");
  if (file == NULL) exit(1);
  fputs("0123456789", file);
  fclose(file);
  file = fopen("scratch.txt", "r");
  if (file == NULL) exit(1);
  fseek(file, 4, SEEK_SET);
  printf("read %zu: %s\n", fread(text, 1, sizeof text - 1, file), text);
  fclose(file);
  remove("scratch.txt");
  printf("removed: %d\n", fopen("scratch.txt", "r") == NULL);
}

int main(int argc, char** argv) {
  printf("pi is %.6f, and a third is %g\n", 4 * atan(1.0), (double)(1.0f / 3));
  for (int i = 1; i < argc; ++i) printf("argument %d: %s\n", i, argv[i]);
  qsort(initialised, 5, sizeof(int), compare);
  printf("%d %d %d %d\n", initialised[0], initialised[4], zeroed[99], own);

  static atomic_long counter;
  long expected = 5;
  atomic_fetch_add(&counter, 5);
  printf("exchanged: %d\n", atomic_compare_exchange_strong(&counter, &expected, -1));

  volatile unsigned __int128 wide = (unsigned __int128)UINT64_MAX * 1000003;
  printf("%" PRIu64 " %.17g\n", (uint64_t)(wide / 12345678901u), strtod("0.1e-310", NULL));
  if (setjmp(landing) == 0) longjmp(landing, 1);
  print_floats();
  use_a_file();
  return 42;
}
