/* SPDX-License-Identifier: GPL-2.0 */
/* The processes of -c and -p. Tracing ends when all of them have. */
#ifndef CONSUMER_FBTRACE_TARGET_H
#define CONSUMER_FBTRACE_TARGET_H

#include <fbunwind/error.h>

#include <stdbool.h>
#include <sys/types.h>

struct target_process;

/*
 * Forks a process that will run @command, split as a shell would, once it is released. Call this
 * before opening anything that the process must not hold, and before changing signals.
 */
int target_create(const char *command, struct target_process **target, struct fbu_error *err);
int target_grab(const char *pid, struct target_process **target, struct fbu_error *err);
/* Kills a process that was created here and is still running. */
void target_free(struct target_process *target);

pid_t target_pid(const struct target_process *target);
/* Runs a created process until it has its libraries, so that probes can be found in them. */
int target_load(struct target_process *target, struct fbu_error *err);
/* Returns once the command is being executed, or has failed to be. */
int target_release(struct target_process *target, struct fbu_error *err);
/* NULL while it runs; then "has exited", "exited with status 3" or "terminated by SIGKILL". */
const char *target_fate(struct target_process *target);

#endif
