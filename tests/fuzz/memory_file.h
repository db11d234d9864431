/* SPDX-License-Identifier: GPL-2.0 */
/* A fuzzer's bytes as a file that can be opened by name. */
#ifndef TESTS_FUZZ_MEMORY_FILE_H
#define TESTS_FUZZ_MEMORY_FILE_H

#include <stddef.h>
#include <stdint.h>

/* The file has those bytes until the next call. */
const char *memory_file(const uint8_t *data, size_t size);

#endif
