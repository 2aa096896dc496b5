#include "builder/fmx_text.h"

#include <stdint.h>

void fmx_format_list(char* text, size_t size_bytes, const char* format, va_list arguments) {
  const char* const last = text + size_bytes - 1;
  for (; *format != '\0'; ++format) {
    char digits[21] = {0};
    const char* piece = digits;
    if (format[0] == '%' && format[1] == 's') {
      piece = va_arg(arguments, const char*);
      ++format;
    } else if (format[0] == '%' && format[1] == 'u') {
      uint64_t value = va_arg(arguments, uint64_t);
      char* first = digits + sizeof digits - 1;
      do {
        *--first = (char)('0' + value % 10);
        value /= 10;
      } while (value != 0);
      piece = first;
      ++format;
    } else {
      digits[0] = *format;
    }
    while (*piece != '\0' && text != last) *text++ = *piece++;
  }
  *text = '\0';
}

void fmx_format(char* text, size_t size_bytes, const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  fmx_format_list(text, size_bytes, format, arguments);
  va_end(arguments);
}
