/* Formats text without a C library. */
#ifndef FMX_TEXT_H
#define FMX_TEXT_H

#include <stdarg.h>
#include <stddef.h>

/* The format takes %s, and %u for a uint64_t. Text that doesn't fit is cut. */
void fmx_format(char* text, size_t size_bytes, const char* format, ...);
void fmx_format_list(char* text, size_t size_bytes, const char* format, va_list arguments);

#endif
