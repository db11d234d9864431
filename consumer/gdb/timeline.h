/* SPDX-License-Identifier: GPL-2.0 */
/* A recording with an index, so that its firings can be visited in any order. */
#ifndef CONSUMER_GDB_TIMELINE_H
#define CONSUMER_GDB_TIMELINE_H

#include "consumer/gdb/epochs.h"
#include "provider/recording/record.h"
#include "provider/recording/source.h"

/* Every CPU's idle task has tid 0, which to gdb means any thread. No real tid is this large. */
#define IDLE_THREADS 5000000
/* Moments are numbered from 0. */
#define NO_MOMENT UINT32_MAX

struct thread {
	uint32_t id; /* gdb's, which is the tid except for idle tasks */
	GArray *moments; /* uint32_t, ascending */
};

/* A firing that has registers. */
struct moment {
	struct reader_place place;
	uint64_t pc;
	struct thread *thread;
	const char *execname;
	uint32_t probe; /* its index among the source's */
	bool is_blank; /* damage has cost it its kernel */
};

/* All that is known of one moment. */
struct scene {
	const struct fbt_record *record;
	struct fbu_image *image;
	struct fbu_walker *walker; /* or NULL */
	const struct fbt_regs *all_regs; /* NULL unless every register holds */
	struct fbu_snapshot state; /* only pc, regs and regs_known */
	struct fbu_image *programs;
	struct fbu_process *process; /* NULL if it is not known, */
	const char *no_process; /* for this reason */
};

struct timeline {
	struct recording_source source;
	GQueue notices;
	GArray *moments;
	GPtrArray *threads; /* in the order of their first moments */
	GHashTable *threads_by_id;

	struct image_epochs kernel, programs;
	struct fbu_image *walked; /* the image that @walker belongs to */
	struct fbu_walker *walker;
};

/* @timeline must be all zeros. It needs closing, and may have notices, even if this fails. */
int timeline_open(struct timeline *timeline, const char *path, struct fbu_error *err);
void timeline_close(struct timeline *timeline);

static inline const struct moment *timeline_moment(const struct timeline *timeline, uint32_t number)
{
	return &g_array_index(timeline->moments, struct moment, number);
}

/* Appends provider:module:function:name, escaped. */
void timeline_append_probe(const struct timeline *timeline, uint32_t number, GString *out);
/* NULL if there is none. It and @scene last until the next call of either function. */
struct fbu_image *timeline_image(struct timeline *timeline, uint32_t number);
/* False if the file has changed since it was opened. */
bool timeline_scene(struct timeline *timeline, uint32_t number, struct scene *scene);
/* Returns how many of the bytes, from the first on, the recording has. */
size_t scene_read(const struct scene *scene, uint64_t addr, uint8_t *buf, size_t size);

/* The thread's last moment up to @now, or its first if it has had none yet. */
uint32_t thread_moment_at(const struct thread *thread, uint32_t now);
/* The thread's moment after (@direction 1) or before (-1) its moment @number, or NO_MOMENT. */
uint32_t thread_moment_beside(const struct thread *thread, uint32_t number, int direction);

#endif
