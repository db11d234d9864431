/* SPDX-License-Identifier: GPL-2.0 */
/* One recording as a stream of firings, with the state that the entries between them build up. */
#ifndef PROVIDER_RECORDING_SOURCE_H
#define PROVIDER_RECORDING_SOURCE_H

#include "provider/recording/mappings.h"
#include "provider/recording/reader.h"
#include <fbunwind/pool.h>

struct source_probe {
	uint32_t id;
	uint64_t value;
	const char *provider;
	const char *module;
	const char *function;
	const char *name;
};

struct recording_source {
	struct recording_reader *reader;
	GHashTable *info;
	GStringChunk *strings;
	GArray *probes; /* struct source_probe, in the order of the file */
	GArray *drops; /* uint64_t[FBT_DROP_SLOTS], by CPU */
	struct fbu_image *image; /* NULL if the recording has no kernel */
	struct fbu_image *blank; /* takes the image's place once damage has made that doubtful */
	bool told_of_items; /* the notice that items are lost has been given */
	bool has_processes; /* so far, the recording has shown that it keeps them */
	struct fbu_image *programs; /* NULL until its first item */
	struct mapping_reader *mappings;
	uint64_t program_items; /* how many have been read */
	bool told_of_programs;
	struct fbu_pool *pool; /* optional: where the image shares with other files' */
	/* Optional: called after each item has been applied to either image. */
	void (*item_applied)(void *arg, const struct reader_entry *entry);
	void *arg;
};

/*
 * @source must be all zeros, and needs closing even if this fails. It owns its images and strings.
 * @notices is as for reader_open().
 */
int source_open(struct recording_source *source, const char *path, GQueue *notices,
		struct fbu_error *err);
void source_close(struct recording_source *source);

/*
 * The next firing, or NULL at the end. The caller may change it, and it is valid until the next
 * call. @place may be NULL.
 */
struct fbt_record *source_next(struct recording_source *source, struct reader_place *place);

/* The image that the last firing's addresses belong to. */
static inline struct fbu_image *source_image(const struct recording_source *source)
{
	return source->blank ? source->blank : source->image;
}

/* Lives as long as the source. @fallback if the recording does not have the key. */
const char *source_info(const struct recording_source *source, const char *key,
			const char *fallback);
bool source_number(const struct recording_source *source, const char *key, int64_t *value);

#endif
