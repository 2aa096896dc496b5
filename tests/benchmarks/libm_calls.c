/* Firmware that calls the maths library in double and single precision. Like mixed_integer.c, it
 * also runs on QEMU, and prints a checksum and its instruction count. Argument: [ROUNDS].
 */
#include <fenv.h>
#include <math.h>

#include "float_rounds.h"

#define SAMPLES 512
#define PRINTED_SAMPLES 16

static void call_in_double(double x, double positive) {
  absorb(sin(x) + cos(positive) + atan2(x, positive));
  absorb(exp(x) + log(positive) + pow(positive, x));
  absorb(sqrt(positive) + tanh(x) + erf(x));
  absorb(floor(x) + ceil(positive) + fmod(positive, x));
  absorb((double)(lrint(x * positive) + lround(x) + (long)positive));
  absorb(fmin(x, positive) + fmax(x, 0) + isless(x, positive));
}

static void call_in_single(float x, float positive) {
  absorb(sinf(x) + cosf(positive) + atan2f(x, positive));
  absorb(expf(x) + logf(positive) + powf(positive, x));
  absorb(sqrtf(positive) + tanhf(x) + erff(x));
  absorb(floorf(x) + ceilf(positive) + fmodf(positive, x));
  absorb((float)(lrintf(x * positive) + lroundf(x) + (int)positive));
  absorb(fminf(x, positive) + fmaxf(x, 0) + (float)isless(x, positive));
}

static void format_and_parse(double x) {
  char text[32];
  snprintf(text, sizeof text, "%.12g", x);
  absorb(strtod(text, NULL));
}

static void run_round(void) {
  for (int i = 0; i < SAMPLES; ++i) {
    const double x = random_between(-6, 6), positive = random_between(0.01, 50);
    feclearexcept(FE_ALL_EXCEPT);
    call_in_double(x, positive);
    call_in_single((float)x, (float)positive);
    if (i < PRINTED_SAMPLES) format_and_parse(x * positive);
    absorb(fetestexcept(FE_ALL_EXCEPT));
  }
}

int main(int argc, char** argv) { return run_rounds(argc, argv, run_round); }
