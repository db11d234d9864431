/* SPDX-License-Identifier: GPL-2.0 */
/* A stack with all that fbunwind shows of it, apart from the walk and the image behind it. */
#ifndef CONSUMER_FBUNWIND_FRAMES_H
#define CONSUMER_FBUNWIND_FRAMES_H

#include <fbunwind.h>

#include <glib.h>

/* Every string here may come from a task, a dump or a file: any bytes but NUL. */

struct shown_arg {
	const char *name; /* NULL without a prototype */
	const char *text;
	uint64_t value;
	bool has_value, is_signed;
	bool varies; /* among the tasks that share the stack */
	struct fbu_target target;
	struct fbu_pointee *pointee; /* or NULL */
};

struct shown_frame {
	uint64_t address;
	bool has_address, varies, is_user, is_variadic;
	const char *module, *function; /* either may be NULL */
	bool has_offset;
	uint64_t offset; /* in the function, or with none in the module's file */
	struct shown_arg *args;
	size_t arg_count;
	struct fbu_line *lines; /* as from fbu_image_lines() */
	size_t line_count;
	const char *saved; /* on ARM, or NULL */
	GArray *insns; /* struct fbu_trace_insn, or NULL */
};

struct shown_task {
	int32_t pid, tid, cpu; /* each may be -1 */
	const char *name; /* NULL if the stack is no known task's */
	char state; /* or 0 */
	bool panicked;
};

struct shown_wait {
	struct fbu_wait wait; /* its type is NULL if the task waits for no lock */
	struct fbu_target name; /* of the lock */
};

struct shown_stack {
	GStringChunk *strings;
	const char *title; /* of a log's trace, like @line; else NULL */
	size_t line;
	struct shown_task task;
	GArray *frames;
	int digits; /* of an address */
	bool is_dumped;
	const char *missing; /* why there are no frames; like the next two, may be NULL */
	const char *stopped, *user_stopped;
	struct shown_wait wait;
};

/* Where frames come from. */
struct frame_source {
	struct fbu_image *image;
	struct fbu_walker *walker;
	struct fbu_debug *debug; /* for lines; with NULL, they are the image's own */
};

struct shown_stack *shown_stack_new(void);
void shown_stack_free(struct shown_stack *shown);
/* A copy that lasts as long as @shown. Accepts NULL. */
const char *shown_string(struct shown_stack *shown, const char *text);

/* Walks @snapshot, and adds its frames. @stack lasts until the walker's next walk. */
void frames_add_walk(struct shown_stack *shown, const struct frame_source *source,
		     const struct fbu_snapshot *snapshot, struct fbu_stack *stack);
/* Adds @stack, which is the walker's last walk of a process. */
void frames_add_user(struct shown_stack *shown, const struct frame_source *source,
		     const struct fbu_stack *stack);
/* Adds a log's trace. @explained comes from @build, or both are NULL. */
void frames_add_trace(struct shown_stack *shown, const struct fbu_trace *trace,
		      const struct fbu_build *build, const struct fbu_explained *explained);

#endif
