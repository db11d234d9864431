/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A host's processes: what each had mapped at the time of a firing, and the image of those files.
 * They belong to the thread that polls the backend.
 */
#ifndef PROVIDER_BACKENDS_PROCESSES_PROCESSES_H
#define PROVIDER_BACKENDS_PROCESSES_PROCESSES_H

#include <fbtrace_abi.h>
#include <fbunwind/process.h>

struct mapping_log;
struct recorder;

/* An implementation's own state starts with this. */
struct processes {
	const struct processes_ops *ops;
	struct fbu_image *image;
	struct mapping_log *log; /* the recorder's, or NULL */
};

/* Each is as the function of its name below. All but find() are optional. */
struct processes_ops {
	int (*follow)(struct processes *processes, struct fbu_error *err);
	struct fbu_process *(*find)(struct processes *processes, const struct fbt_record *record,
				    const char **why);
	void (*advance)(struct processes *processes, uint64_t time);
	char *(*take_notice)(struct processes *processes);
	void (*free)(struct processes *processes);
};

/* Those of a host whose processes are not known. They need no freeing. */
struct processes *processes_unknown(void);
/* Accepts NULL. */
void processes_free(struct processes *processes);

/*
 * Starts to keep track of processes. The session calls it before the backend's start(), if the
 * program needs user stacks or user symbols. It does nothing in a replay, or a second time.
 */
int processes_follow(struct processes *processes, struct fbu_error *err);
/* If they are followed, has @recorder save all that is asked of them. Before it is prepared. */
void processes_record(struct processes *processes, struct recorder *recorder);

/*
 * The image of programs, which lasts as long as @processes. It may be NULL until processes_find()
 * has given a process. Objects leave it only within processes_find() and processes_advance().
 */
static inline struct fbu_image *processes_image(const struct processes *processes)
{
	return processes->image;
}

/*
 * The address space of the record's process at the record's time, valid while @record is, up to the
 * next call of this or processes_advance(). Records must come in order of time; the same one may
 * come again. If it is not known: NULL, and *@why is a phrase that says why and lasts for ever.
 */
struct fbu_process *processes_find(struct processes *processes, const struct fbt_record *record,
				   const char **why);

/* For backends: no record from before @time is still to come. */
void processes_advance(struct processes *processes, uint64_t time);
/* For backends: the next line for standard error, which the caller frees; or NULL. */
char *processes_take_notice(struct processes *processes);

#endif
