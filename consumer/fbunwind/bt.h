/* SPDX-License-Identifier: GPL-2.0 */
/* What fbunwind bt was asked for, and the two kinds of input that answer it. */
#ifndef CONSUMER_FBUNWIND_BT_H
#define CONSUMER_FBUNWIND_BT_H

#include "consumer/fbunwind/listing.h"

#define BT_UNSET (-1)

extern const char *const bt_arch_names[], *const bt_method_names[];

struct bt_options {
	const char *text_path; /* a text dump or a log; else NULL */
	const char *core_path; /* with neither, the running kernel is meant */
	const char *image_path, *modules_path;
	int arch, method; /* or BT_UNSET */
	bool has_slide;
	uint64_t slide;
	int32_t pid; /* as for fbu_image_each_task(), or 0 */
	const char *states; /* their letters; NULL for any */
};

/* Each returns the exit status, once it has said what went wrong. */
int bt_show_text(const struct bt_options *options, struct listing *listing);
int bt_show_tasks(const struct bt_options *options, struct listing *listing);

int bt_open_walker(const struct bt_options *options, struct frame_source *source,
		   struct fbu_error *err);
/* The kernel stack of a task that is being visited, and the lock that it waits for. */
struct shown_stack *bt_describe_task(const struct frame_source *source, const struct fbu_task *task,
				     bool is_dumped);

#endif
