/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The device layer includes three of C's headers, which the kernel does not have. */
#include <linux/limits.h>
#include <linux/types.h>

#define UINT32_C(value) U32_C(value)
#define UINT64_C(value) U64_C(value)
#define INT64_C(value) S64_C(value)
#define UINT64_MAX U64_MAX
