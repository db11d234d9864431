/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading the entries of a recording, one chunk in memory at a time. The file is untrusted. The
 * reader steps over damage, and gives whatever is intact.
 */
#ifndef PROVIDER_RECORDING_READER_H
#define PROVIDER_RECORDING_READER_H

#include "provider/recording/format.h"

#include <fbunwind/error.h>

#include <glib.h>

#include <stdbool.h>

struct recording_reader;

/* Where an entry is. */
struct reader_place {
	uint64_t chunk; /* its offset in the file */
	uint32_t offset; /* among the chunk's entries */
};

struct reader_entry {
	enum recording_type type;
	uint32_t size;
	void *data; /* 8-byte aligned; the caller may change it, and it lasts until the next read */
	struct reader_place place;
};

struct reader_state {
	uint64_t offset;
	uint64_t size; /* 0 for a pipe */
	uint64_t lost_firings;
	uint64_t lost_items;
	/* The lost items may have said that code went away, so the image cannot be trusted. */
	bool image_is_stale;
};

/* Adds messages about damage to @notices, which must outlive it, and whose owner frees them. */
int reader_open(const char *path, GQueue *notices, struct recording_reader **reader,
		struct fbu_error *err);
/* Accepts NULL. */
void reader_close(struct recording_reader *reader);

/*
 * For when many files are open at once: from now on, keeps about 50 KB between reads instead of a
 * whole chunk, at the cost of unpacking each chunk twice. reader_revisit() may not follow.
 */
void reader_save_memory(struct recording_reader *reader);

/* False at the end. A firing is well formed, and has a CPU below RECORDING_MAX_CPUS. */
bool reader_next(struct recording_reader *reader, struct reader_entry *entry);
/* Reads an entry once more. Only for a file, and after reader_next() has reached its end. */
bool reader_revisit(struct recording_reader *reader, struct reader_place place,
		    struct reader_entry *entry);

const struct reader_state *reader_state(const struct recording_reader *reader);
/* Adds "PATH: message" to the notices, unless this file has given many already. */
void reader_notice(struct recording_reader *reader, const char *format, ...) G_GNUC_PRINTF(2, 3);

#endif
