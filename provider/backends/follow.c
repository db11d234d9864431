// SPDX-License-Identifier: GPL-2.0
/* Finds the functions that tail calls lead to, breadth first. */
#include "provider/backends/follow.h"

#include "provider/probes/fbt/sites.h"

#include <string.h>

#define MAX_SMALL_MODULE 256 /* functions */

struct follower {
	struct fbu_image *image;
	bool whole_modules;
	GHashTable *known; /* functions that are watched, or have been offered */
	GArray *queue; /* of uint64_t: functions, which may be known by the time they come up */
};

struct follower *follower_new(struct fbu_image *image, bool whole_modules)
{
	struct follower *follower = g_new(struct follower, 1);

	*follower = (struct follower){ image, whole_modules, g_hash_table_new(NULL, NULL),
				       g_array_new(false, false, sizeof(uint64_t)) };
	return follower;
}

void follower_free(struct follower *follower)
{
	if (!follower)
		return;
	g_hash_table_unref(follower->known);
	g_array_unref(follower->queue);
	g_free(follower);
}

bool follower_add_target(struct follower *follower, uint64_t function)
{
	if (!function || g_hash_table_contains(follower->known, GSIZE_TO_POINTER(function)))
		return false;
	g_array_append_val(follower->queue, function);
	return true;
}

static bool collect_function(void *arg, const struct fbu_symbol *symbol)
{
	GArray *functions = arg;

	if (!fbu_symbol_is_cold(symbol))
		g_array_append_val(functions, symbol->addr);
	return functions->len <= MAX_SMALL_MODULE;
}

/*
 * Where an indirect tail call goes is known only once it has been made, too late for that call.
 * A module's pointers mostly lead to its own functions, so a small one is followed whole.
 */
static void add_module_of(struct follower *follower, uint64_t addr)
{
	g_autoptr(GArray) functions = NULL;
	struct fbu_symbol symbol;

	if (!fbu_image_symbol_at(follower->image, addr, &symbol) ||
	    !strcmp(symbol.module, "vmlinux"))
		return;
	functions = g_array_new(false, false, sizeof(uint64_t));
	fbu_image_each_text_symbol(follower->image, symbol.module, "", collect_function, functions);
	for (size_t i = 0; functions->len <= MAX_SMALL_MODULE && i < functions->len; i++)
		follower_add_target(follower, g_array_index(functions, uint64_t, i));
}

void follower_add_watched(struct follower *follower, uint64_t function, const GArray *exits)
{
	bool may_vary = false;

	g_hash_table_add(follower->known, GSIZE_TO_POINTER(function));
	for (size_t i = 0; i < exits->len; i++) {
		const struct fbt_site *exit = &g_array_index(exits, struct fbt_site, i);

		follower_add_target(follower, exit->target);
		may_vary |= exit->exit != FBT_EXIT_DIRECT && exit->exit != FBT_EXIT_RETURN;
	}
	if (may_vary && follower->whole_modules)
		add_module_of(follower, function);
}

static void offer(struct follower *follower, uint64_t function, exit_watcher *watch, void *arg)
{
	g_autoptr(GArray) exits = NULL;
	struct fbu_symbol symbol;

	if (!g_hash_table_add(follower->known, GSIZE_TO_POINTER(function)) ||
	    !fbu_image_symbol_at(follower->image, function, &symbol) || symbol.addr != function)
		return;
	exits = g_array_new(false, false, sizeof(struct fbt_site));
	if (!fbt_exit_sites(follower->image, function, exits) && watch(arg, function, exits))
		follower_add_watched(follower, function, exits);
}

void follower_run(struct follower *follower, exit_watcher *watch, void *arg)
{
	/* The queue grows as this goes, so chains are followed to their ends. */
	for (size_t i = 0; i < follower->queue->len; i++)
		offer(follower, g_array_index(follower->queue, uint64_t, i), watch, arg);
	g_array_set_size(follower->queue, 0);
}

static gboolean is_in_range(gpointer addr, gpointer value G_GNUC_UNUSED, gpointer arg)
{
	const struct fbu_range *range = arg;

	return GPOINTER_TO_SIZE(addr) - range->start < range->size;
}

void follower_forget(struct follower *follower, struct fbu_range text)
{
	g_hash_table_foreach_remove(follower->known, is_in_range, &text);
}
