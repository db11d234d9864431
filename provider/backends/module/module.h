/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the files of the module backend share. Others use only module_backend_ops. The functions
 * that return an int give 0 or a negative errno.
 */
#ifndef PROVIDER_BACKENDS_MODULE_MODULE_H
#define PROVIDER_BACKENDS_MODULE_MODULE_H

#include "provider/backends/backend.h"
#include "provider/backends/follow.h"

#include <errno.h>
#include <sys/ioctl.h>

struct ring_reader;
struct module_watcher;

/* Owns the image, the catalog and all that it points to. Closing @fd ends the session. */
struct module_backend {
	struct backend base;
	struct backend_config config;
	int fd;
	uint32_t cpu_count;
	struct ring_reader *rings; /* one for each CPU */
	uint32_t ring_count; /* of those that are mapped */
	bool ring_lowered, table_lowered; /* and the user has yet to be told */
	uint64_t (*drops)[FBT_DROP_SLOTS];
	void *entries; /* room for one aggregation table */
	struct fbt_status status; /* as of the last delivery */
	uint32_t links; /* as many of the status's as have been dealt with */
	uint64_t delivered; /* records */
	bool started, stopped;
	bool has_user_stacks;
	struct follower *follower;
	GHashTable *learned; /* hashes of the stacks that have been handed back */
	struct module_watcher *watcher; /* NULL unless the program asks about frames */
};

extern const struct backend_ops module_backend_ops;

static inline int module_ioctl(const struct module_backend *module, unsigned long command,
			       void *arg)
{
	return ioctl(module->fd, command, arg) ? -errno : 0;
}

static inline struct fbt_array module_array(const void *items, size_t count)
{
	return (struct fbt_array){ (uintptr_t)items, count };
}

/* device.c */
/* Opens the device, loading the module if need be, and checks its version. May leave @fd open. */
int module_open_device(struct module_backend *module, struct fbu_error *err);
/* Shows the module that a busy consumer has not stopped responding. */
void module_keep_alive(struct module_backend *module);
/* The argument of these two is the struct module_backend. */
fbu_reader module_read;
catalog_vetter module_vet;
/* A static phrase, the same pointer each time; NULL for FBT_ACCEPTED. */
const char *module_refusal(enum fbt_refusal refusal);

/* clocks.c: fills in the scheduler's clocks, if @program may need them and they can be found. */
void module_find_clocks(struct module_backend *module, const void *program, struct fbt_load *load);

/* enable.c */
int module_enable(struct backend *backend, const struct backend_enabling *enablings, size_t count,
		  const struct backend_sink *sink, struct fbu_error *err);
/* Arms the sites that belong to no probe, if no request has taken them along. */
int module_send_rest(struct module_backend *module, struct fbu_error *err);
/* Watches the exits of the functions that, by the last status, indirect tail calls have reached. */
int module_follow_hints(struct module_backend *module, struct fbu_error *err);

/* rings.c */
/* Maps the rings that the module has and this process has not. */
int module_map_rings(struct module_backend *module, struct fbu_error *err);
/* Accepts a backend whose rings are mapped in part, or not at all. */
void module_unmap_rings(struct module_backend *module);
bool module_has_records(const struct module_backend *module);
/* Delivers the records up to @until in order. Every CPU must have passed that time. */
int module_deliver(struct module_backend *module, uint64_t until, const struct backend_sink *sink);

/*
 * changes.c: applies @event, the oldest in the module's queue, to the image and the catalog, and
 * takes it off the queue even on failure. @sink, which may be NULL, hears of a load.
 */
int module_apply_change(struct module_backend *module, const struct fbt_module_event *event,
			const struct backend_sink *sink, struct fbu_error *err);

/* Lets @sink arm the libraries that processes have loaded, and then lets those go on. */
int module_follow_linkers(struct module_backend *module, const struct backend_sink *sink);

/* learn.c */
bool module_learn_stack(struct backend *backend, const struct backend_lesson *lesson);

#endif
