/* SPDX-License-Identifier: GPL-2.0 */
/* What the module needs to answer framearg() and onstack() at the probe. */
#ifndef PROVIDER_BACKENDS_MODULE_WATCH_H
#define PROVIDER_BACKENDS_MODULE_WATCH_H

#include "provider/backends/module/module.h"

/* The backend owns it. */
struct module_watcher {
	struct fbu_walker *walker;
	GArray *watches; /* struct fbt_watch, as the module has them */
	GArray *entries; /* struct fbt_group: each entry that has been asked to take notes */
	uint32_t last_note;
};

/* watch.c */
int module_watch(struct backend *backend, const struct frame_question *const *questions,
		 size_t count, const struct backend_sink *sink, struct fbu_error *err);
/* The code in @text has gone. These two accept a NULL @watcher. */
void watcher_forget(struct module_watcher *watcher, struct fbu_range text);
void watcher_free(struct module_watcher *watcher);

/* lessons.c. Both do nothing if the backend has no watcher. */
void module_take_lesson(struct module_backend *module, const struct fbt_record *record);
/* Notes the watched calls that sleeping tasks are in. */
void module_note_sleepers(struct module_backend *module);

#endif
