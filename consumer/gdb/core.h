/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel of a crash dump as a target for gdb: each task is a thread, and none can run. */
#ifndef CONSUMER_GDB_CORE_H
#define CONSUMER_GDB_CORE_H

#include <fbunwind/kernel.h>

#include <glib.h>
#include <stdio.h>

struct core_target;

/* For "monitor bt": appends the stack of a task that is being visited, as text safe to print. */
typedef void core_backtrace(void *arg, const struct fbu_task *task, GString *out);

/* @image must outlive the target, which needs closing even if this fails. */
int core_target_open(struct fbu_image *image, core_backtrace *backtrace, void *arg,
		     struct core_target **target, struct fbu_error *err);
/* Accepts NULL. */
void core_target_close(struct core_target *target);
/* Answers packets until gdb detaches or @in ends. */
void core_target_serve(struct core_target *target, FILE *in, FILE *out);
struct fbu_image *core_target_image(const struct core_target *target);

#endif
