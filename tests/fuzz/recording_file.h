/* SPDX-License-Identifier: GPL-2.0 */
/* Turning a fuzzer's bytes into a recording that can be opened by name. */
#ifndef TESTS_FUZZ_RECORDING_FILE_H
#define TESTS_FUZZ_RECORDING_FILE_H

#include <stddef.h>
#include <stdint.h>

/*
 * Bytes that start as a recording does are the file. Any others are the entries of its one chunk,
 * since a fuzzer cannot get past checksums. The path is good until the next call.
 */
const char *recording_file(const uint8_t *data, size_t size);

#endif
