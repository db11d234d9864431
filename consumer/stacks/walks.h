/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Walking the snapshot of the record in hand, at most once, with a walker for each host. For the
 * files of this folder.
 */
#ifndef CONSUMER_STACKS_WALKS_H
#define CONSUMER_STACKS_WALKS_H

#include "consumer/stacks/frames.h"
#include "provider/backends/host.h"

#include <fbtrace/records.h>

/* What is known of one host's kernel. It stays at its address until walks_free(). */
struct host_unwinder {
	const struct host *host;
	struct fbu_walker *walker; /* NULL if it could not be opened */
	uint64_t generation; /* the image's, when @frames was made */
	struct frames *frames; /* NULL while it is released, when there is no walker either */
};

struct record_walk {
	struct host_unwinder *unwinder; /* NULL if the record has no kernel stack */
	struct fbu_stack stack;
	size_t skipped; /* artificial frames at the start of @stack */
};

struct walks;

/* Names are kept in @names, which must outlive the result. */
struct walks *walks_new(enum fbu_method method, bool with_args, GStringChunk *names);
void walks_free(struct walks *walks);
/* Loads the tables that the first walk of @host's kernel would. */
void walks_prepare(struct walks *walks, const struct host *host);
/* Frees the walker and the frames of @host, which must not be selected. */
void walks_release_host(struct walks *walks, const struct host *host);
/* Does frames_forget_args() for every host. */
void walks_forget_args(struct walks *walks);

/* Either may be NULL. @record must stay valid while it is asked about. */
void walks_select(struct walks *walks, const struct fbt_record *record, const struct host *host);
/* The selected record's walk, valid until the next walks_select() or walks_frame_arg(). */
const struct record_walk *walks_current(struct walks *walks);
/* As stacks_frame_arg(). */
bool walks_frame_arg(struct walks *walks, const char *function, uint32_t n, uint64_t *value);

#endif
