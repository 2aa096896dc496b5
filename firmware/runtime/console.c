/* The C library's standard streams, on the UART. */
#include <stdio.h>

#include "fmx_board.h"

#define UART_DATA FMX_BOARD_REGISTER(uint8_t, FMX_BOARD_UART + 0)
#define UART_ENABLES FMX_BOARD_REGISTER(uint8_t, FMX_BOARD_UART + 1)
#define UART_STATUS FMX_BOARD_REGISTER(uint8_t, FMX_BOARD_UART + 5)
#define ENABLE_RECEIVED 0x01u
#define STATUS_RECEIVED 0x01u
#define STATUS_CAN_SEND 0x20u

static volatile bool received;

static int uart_put(char c, FILE* file) {
  (void)file;
  while ((UART_STATUS & STATUS_CAN_SEND) == 0) continue;
  UART_DATA = (uint8_t)c;
  return (uint8_t)c;
}

static void on_uart_interrupt(void* context) {
  (void)context;
  UART_ENABLES = 0;
  received = true;
  fmx_board_complete_interrupt(FMX_BOARD_UART_INTERRUPT);
}

/* A serial line has no end of file. */
static int uart_get(FILE* file) {
  (void)file;
  while ((UART_STATUS & STATUS_RECEIVED) == 0) {
    received = false;
    fmx_board_on_interrupt(FMX_BOARD_UART_INTERRUPT, on_uart_interrupt, NULL);
    UART_ENABLES = ENABLE_RECEIVED;
    fmx_board_sleep_until(&received, UINT64_MAX);
  }
  return UART_DATA;
}

static FILE uart = FDEV_SETUP_STREAM(uart_put, uart_get, NULL, _FDEV_SETUP_RW);
FILE* const stdin = &uart;
FILE* const stdout = &uart;
FILE* const stderr = &uart;
