/* SPDX-License-Identifier: GPL-2.0 */
/* Compressed files, whole in memory. */
#ifndef UNWIND_OBJECT_ELF_UNPACK_H
#define UNWIND_OBJECT_ELF_UNPACK_H

#include <stddef.h>
#include <stdint.h>

/*
 * What an xz, zstd or gzip file holds, which the caller frees. NULL if it is none of those, is
 * damaged, or holds more than @limit bytes, a power of two.
 */
uint8_t *unpack_file(const uint8_t *packed, size_t packed_size, size_t limit, size_t *size);

#endif
