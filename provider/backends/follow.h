/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Following tail calls. A function that leaves by a jump has returned only when the function that
 * it jumped to does, so a backend must watch that function's exits too, and so on along the chain.
 * A follower finds those functions, and offers each to the backend once.
 */
#ifndef PROVIDER_BACKENDS_FOLLOW_H
#define PROVIDER_BACKENDS_FOLLOW_H

#include <fbunwind/image.h>

#include <glib.h>

struct follower;

/*
 * Asks the backend to watch @exits, the struct fbt_site of every exit of @function. The array lasts
 * for the call. Returns whether it does; if not, the chain ends there.
 */
typedef bool exit_watcher(void *arg, uint64_t function, const GArray *exits);

/*
 * @image must outlive the follower. With @whole_modules, a tail call whose target can vary makes it
 * follow every function of a small module, which suits a backend whose sites are cheap.
 */
struct follower *follower_new(struct fbu_image *image, bool whole_modules);
/* Accepts NULL. */
void follower_free(struct follower *follower);

/* The backend watches @exits for a probe of @function. Queues where they lead; keeps no pointer. */
void follower_add_watched(struct follower *follower, uint64_t function, const GArray *exits);
/* Queues a function that a tail call was seen to reach. False if it has been dealt with before. */
bool follower_add_target(struct follower *follower, uint64_t function);
/* Calls @watch for all that is queued, and for all that their tail calls lead to. */
void follower_run(struct follower *follower, exit_watcher *watch, void *arg);

/* The code in @text has been unloaded, so functions that come there later are new ones. */
void follower_forget(struct follower *follower, struct fbu_range text);

#endif
