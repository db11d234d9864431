/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The memory of the dumps that make-cores writes. Five levels of page tables lead to three small
 * pages and a huge one; the dumps that say that they have four start from the second table.
 */
#ifndef TESTS_PROGRAMS_TINY_CORE_H
#define TESTS_PROGRAMS_TINY_CORE_H

#include <stdint.h>

#define TINY_PAGE 4096
#define TINY_TABLES 5 /* the first pages */
#define TINY_START 0xffffffff81000000ULL /* where the next three are mapped */
#define TINY_PLAIN 5 /* it is stored as it is */
#define TINY_FILTERED 6
#define TINY_PACKED 7
#define TINY_HUGE_START 0xffffffff81200000ULL
#define TINY_HUGE 32768 /* the first page there, in the second block of a bitmap */
#define TINY_IN_HUGE 3 /* the one after it that the dumps have */
#define TINY_PC 0xffffffff81000123ULL

static inline uint8_t tiny_byte(uint64_t page, uint64_t offset)
{
	return page * 37 + offset % 251;
}

#endif
