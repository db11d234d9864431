/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The layout of a recording, which docs/recordings.md explains: a header, then chunks, each a zlib
 * stream of whole entries. Every later release must open what this one writes.
 */
#ifndef PROVIDER_RECORDING_FORMAT_H
#define PROVIDER_RECORDING_FORMAT_H

#include <fbtrace_abi.h>

#include <stddef.h>
#include <stdint.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "recordings are little-endian");

#define RECORDING_FORMAT 2
#define RECORDING_MAGIC "\211FBTREC\n"
#define RECORDING_CHUNK_MAGIC "FBTC"

/* Of a chunk, before and after compression. */
#define RECORDING_MAX_CHUNK_SIZE (256U << 20)
#define RECORDING_MAX_CPUS 8192
#define RECORDING_MAX_PROBES (1U << 22)
/* The key of a recording whose firings have what the script needed of their processes. */
#define RECORDING_HAS_PROCESSES "processes"
/* The key of how many firings a flight recorder forgot, all before the first that it kept. */
#define RECORDING_OVERWRITTEN "overwritten"

struct recording_header {
	char magic[8];
	uint32_t format;
	uint32_t oldest_reader; /* the first format whose readers can make use of the file */
	uint32_t pad;
	uint32_t crc; /* CRC-32 of the bytes before it */
};
FBT_SIZE(recording_header, 24);

/* The counts let a reader that has lost chunks say exactly what went with them. */
struct recording_chunk {
	char magic[4];
	/* Random, and the same throughout a file: traced memory may hold another file's chunks. */
	uint32_t file_id;
	uint64_t sequence; /* from 0 */
	uint64_t firings_before;
	uint32_t items_before;
	uint32_t generation; /* the image's at the chunk's end: it changes when code goes away */
	uint32_t stored_size; /* of the zlib stream that follows */
	uint32_t size; /* of the entries in it */
	uint32_t stored_crc;
	uint32_t crc; /* of the bytes before it */
};
FBT_SIZE(recording_chunk, 48);

enum recording_type {
	RECORDING_INFO = 1, /* a key and a value, each ending in a NUL */
	RECORDING_PROBE = 2, /* struct recording_probe */
	RECORDING_ITEM = 3, /* from the journal of the kernel's image */
	RECORDING_FIRING = 4, /* a record of type FBT_RECORD_FIRING */
	RECORDING_DROPS = 5, /* struct recording_drops */
	RECORDING_END = 6, /* empty: the recorder ended the file itself */
	RECORDING_PROGRAM_ITEM = 7, /* from the journal of the image of programs */
};

/* @size bytes follow, then zeros up to a multiple of 8. Readers skip unknown types. */
struct recording_entry {
	uint32_t type;
	uint32_t size;
};
FBT_SIZE(recording_entry, 8);

/* The provider, module, function and name follow, each ending in a NUL. */
struct recording_probe {
	uint32_t id;
	uint32_t pad;
	uint64_t value;
};
FBT_SIZE(recording_probe, 16);

/* One CPU's totals so far. */
struct recording_drops {
	uint32_t cpu;
	uint32_t pad;
	uint64_t totals[FBT_DROP_SLOTS];
};
FBT_SIZE(recording_drops, 136);

/* Firings are stored as the module lays them out. If that changes, the reader must convert. */
FBT_SIZE(fbt_record, 32);
FBT_SIZE(fbt_part, 16);
FBT_SIZE(fbt_context, 280);
FBT_SIZE(fbt_regs, 168);
_Static_assert(FBT_RECORD_FIRING == 3 && FBT_PART_CONTEXT == 2 && FBT_PART_BAD_USER_MEMORY == 8 &&
		       FBT_ORIGIN_CALLBACK == 4 && FBT_VAR_IPL == 26 && FBT_DROP_MISSED_FIRING == 6,
	       "recordings hold these numbers");
_Static_assert(FBT_PART_USER_REGS == 11 && FBT_PART_REFUSAL == 14 && FBT_USER_UNREACHABLE == 6,
	       "recordings hold these numbers");

static inline size_t recording_entry_span(size_t size)
{
	return sizeof(struct recording_entry) + ((size + 7) & ~(size_t)7);
}

#endif
