/* Firmware that does dense linear algebra in double and single precision. Like mixed_integer.c, it
 * also runs on QEMU, and prints a checksum and its instruction count. Argument: [ROUNDS].
 */
#include <math.h>

#include "float_rounds.h"

#define ORDER 96
#define SIDE 64
#define POWER_STEPS 24

/* Solves a symmetric, diagonally dominant system by Cholesky's method. */
static void solve_system(void) {
  static double a[ORDER][ORDER], x[ORDER];
  for (int i = 0; i < ORDER; ++i) {
    for (int j = 0; j < i; ++j) a[i][j] = random_between(-1, 1);
    a[i][i] = ORDER;
    x[i] = random_between(-1, 1);
  }
  for (int i = 0; i < ORDER; ++i) {
    for (int j = 0; j <= i; ++j) {
      double rest = a[i][j];
      for (int k = 0; k < j; ++k) rest -= a[i][k] * a[j][k];
      a[i][j] = j == i ? sqrt(rest) : rest / a[j][j];
    }
  }
  for (int i = 0; i < ORDER; ++i) {
    for (int k = 0; k < i; ++k) x[i] -= a[i][k] * x[k];
    x[i] /= a[i][i];
  }
  for (int i = ORDER - 1; i >= 0; --i) {
    x[i] /= a[i][i];
    for (int k = 0; k < i; ++k) x[k] -= a[i][k] * x[i];
    absorb(x[i]);
  }
}

static void multiply_matrices(float product[SIDE][SIDE]) {
  static float a[SIDE][SIDE], b[SIDE][SIDE];
  for (int i = 0; i < SIDE; ++i) {
    for (int j = 0; j < SIDE; ++j) {
      a[i][j] = (float)random_between(0, 1);
      b[i][j] = (float)random_between(0, 1);
      product[i][j] = 0;
    }
  }
  for (int i = 0; i < SIDE; ++i) {
    for (int k = 0; k < SIDE; ++k) {
      for (int j = 0; j < SIDE; ++j) product[i][j] += a[i][k] * b[k][j];
    }
  }
}

/* Power iteration, with sums in double precision. */
static void find_eigenvector(float matrix[SIDE][SIDE]) {
  float vector[SIDE], image[SIDE];
  for (int i = 0; i < SIDE; ++i) vector[i] = 1;
  for (int step = 0; step < POWER_STEPS; ++step) {
    float largest = 0;
    for (int i = 0; i < SIDE; ++i) {
      double sum = 0;
      for (int j = 0; j < SIDE; ++j) sum += matrix[i][j] * vector[j];
      image[i] = (float)sum;
      if (fabsf(image[i]) > largest) largest = fabsf(image[i]);
    }
    for (int i = 0; i < SIDE; ++i) vector[i] = image[i] / largest;
  }
  for (int i = 0; i < SIDE; ++i) absorb(vector[i]);
}

static void run_round(void) {
  static float product[SIDE][SIDE];
  solve_system();
  multiply_matrices(product);
  find_eigenvector(product);
}

int main(int argc, char** argv) { return run_rounds(argc, argv, run_round); }
