/* The source of echo.elf. It adds `step` to each byte from the UART and sends it back, and after a
 * newline exits with the count of the others. */
#define UART ((volatile unsigned char*)0x10000000)
#define FINISHER ((volatile unsigned*)0x100000)

volatile unsigned char step = 1;

static unsigned char receive(void) {
  while ((UART[5] & 1) == 0) {
  }
  return UART[0];
}

int main(void) {
  unsigned count = 0;
  for (unsigned char byte = receive(); byte != '\n'; byte = receive(), ++count)
    UART[0] = byte + step;
  UART[0] = '\n';
  *FINISHER = count << 16 | 0x3333;
  return 0;
}

__asm__(".section .init, \"ax\"\n.globl _start\n_start: li sp, 0x80100000\ncall main\n1: j 1b");
