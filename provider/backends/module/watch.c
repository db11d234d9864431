// SPDX-License-Identifier: GPL-2.0
/* Tells the module which code each question is about, and has the entries of that code noted. */
#include "provider/backends/module/watch.h"

#include "provider/probes/fbt/sites.h"

#include <string.h>

#define GROUP_AT(array, index) (&g_array_index(array, struct fbt_group, index))
#define WATCH_AT(array, index) (&g_array_index(array, struct fbt_watch, index))

static int watcher_open(struct module_backend *module, struct fbu_error *err)
{
	struct module_watcher *watcher = module->watcher = g_new0(struct module_watcher, 1);

	watcher->watches = g_array_new(false, false, sizeof(struct fbt_watch));
	watcher->entries = g_array_new(false, false, sizeof(struct fbt_group));
	return fbu_walker_open(module->base.image, FBU_METHOD_BB, &watcher->walker, err);
}

void watcher_free(struct module_watcher *watcher)
{
	if (!watcher)
		return;
	fbu_walker_close(watcher->walker);
	g_array_unref(watcher->watches);
	g_array_unref(watcher->entries);
	g_free(watcher);
}

void watcher_forget(struct module_watcher *watcher, struct fbu_range text)
{
	for (guint i = watcher ? watcher->entries->len : 0; i--;) {
		if (GROUP_AT(watcher->entries, i)->function - text.start < text.size)
			g_array_remove_index(watcher->entries, i);
	}
	for (guint i = watcher ? watcher->watches->len : 0; i--;) {
		if (WATCH_AT(watcher->watches, i)->function - text.start < text.size)
			g_array_remove_index(watcher->watches, i);
	}
}

/* The entry that notes what @watch needs; it is added if there is none. */
static const struct fbt_group *find_entry(struct module_watcher *watcher,
					  const struct fbt_watch *watch)
{
	struct fbt_group entry = { .function = watch->function, .word = watch->word };
	GArray *entries = watcher->entries;

	for (guint i = 0; i < entries->len; i++) {
		if (GROUP_AT(entries, i)->function == entry.function &&
		    GROUP_AT(entries, i)->word == entry.word)
			return GROUP_AT(entries, i);
	}
	/* A number is never used again, so the notes of code that has gone match nothing. */
	entry.note = ++watcher->last_note;
	entry.refusal = FBT_REFUSED_FTRACE;
	g_array_append_val(entries, entry);
	return GROUP_AT(entries, entries->len - 1);
}

static bool locate_parameter(struct module_backend *module, const struct frame_question *question,
			     const struct fbu_symbol *symbol, struct fbt_watch *watch)
{
	struct fbu_image *image = module->base.image;
	struct fbu_arg_place places[FBU_MAX_ARGS];
	struct fbu_symbol function;
	uint32_t number;

	if (!fbu_function_symbol(image, symbol, &function) ||
	    !question_parameter(question, image, function.addr, &number) ||
	    number >= fbu_walker_parameters(module->watcher->walker, function.addr, places) ||
	    !places[number].size)
		return false;
	watch->function = function.addr;
	/* An interrupt may find the pc just past an int3 on the first instruction. */
	watch->opening = fbu_function_opening(image, function.addr, NULL) + 1;
	watch->word = places[number].word;
	watch->parameter = number;
	watch->size = places[number].size;
	watch->is_signed = places[number].is_signed;
	watch->note = find_entry(module->watcher, watch)->note;
	return true;
}

static void add_watches(struct module_backend *module, const struct frame_question *question,
			uint16_t index)
{
	g_autoptr(GArray) symbols = question_symbols(question, module->base.image);

	for (guint i = 0; i < symbols->len; i++) {
		const struct fbu_symbol *symbol = &g_array_index(symbols, struct fbu_symbol, i);
		enum frame_role role = question_role(question, symbol->module, symbol->name);
		struct fbt_watch watch = { .code = { symbol->addr, symbol->size },
					   .function = symbol->addr,
					   .question = index,
					   .kind = FBT_WATCH_UNKNOWN };

		if (question->is_presence)
			watch.kind = FBT_WATCH_PRESENCE;
		else if (role == ROLE_PART)
			watch.kind = FBT_WATCH_PART;
		else if (role == ROLE_WHOLE && locate_parameter(module, question, symbol, &watch))
			watch.kind = FBT_WATCH_NOTED;
		g_array_append_val(module->watcher->watches, watch);
	}
}

/* Offers the module each entry from @first on that ftrace has not taken. */
static int arm_entries(struct module_backend *module, guint first, enum fbt_group_kind kind)
{
	g_autoptr(GArray) groups = g_array_new(false, false, sizeof(struct fbt_group));
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbt_site));
	GArray *entries = module->watcher->entries;
	struct fbt_enable enable = { 0 };
	int ret;

	for (guint i = first; i < entries->len; i++) {
		struct fbt_group group = *GROUP_AT(entries, i);
		struct fbt_site site;

		if (group.refusal != FBT_REFUSED_FTRACE)
			continue;
		group.kind = kind;
		group.site_count = !fbt_entry_site(module->base.image, group.function, &site);
		g_array_append_val(groups, group);
		g_array_append_vals(sites, &site, group.site_count);
	}
	enable.groups = module_array(groups->data, groups->len);
	enable.sites = module_array(sites->data, sites->len);
	ret = groups->len ? module_ioctl(module, FBT_IOC_ENABLE, &enable) : 0;
	for (guint i = first, next = 0; !ret && i < entries->len; i++) {
		if (GROUP_AT(entries, i)->refusal == FBT_REFUSED_FTRACE)
			GROUP_AT(entries, i)->refusal = GROUP_AT(groups, next++)->refusal;
	}
	return ret;
}

static void G_GNUC_PRINTF(2, 3) tell(const struct backend_sink *sink, const char *format, ...)
{
	g_autofree char *message = NULL;
	va_list args;

	va_start(args, format);
	message = g_strdup_vprintf(format, args);
	va_end(args);
	sink->notice(sink->arg, message);
}

/* With no notes, an old one could pass for that of a later call, so none may be looked for. */
static void settle_refusals(struct module_backend *module, guint first_new,
			    const struct backend_sink *sink)
{
	struct module_watcher *watcher = module->watcher;
	struct fbu_symbol symbol;

	for (guint i = 0; i < watcher->watches->len; i++) {
		struct fbt_watch *watch = WATCH_AT(watcher->watches, i);

		if (watch->kind == FBT_WATCH_NOTED && find_entry(watcher, watch)->refusal)
			watch->kind = FBT_WATCH_UNKNOWN;
	}
	for (guint i = first_new; i < watcher->entries->len; i++) {
		const struct fbt_group *entry = GROUP_AT(watcher->entries, i);

		if (entry->refusal &&
		    fbu_image_symbol_at(module->base.image, entry->function, &symbol))
			tell(sink, "framearg() has no values of %s`%s, which cannot be probed: %s",
			     symbol.module, symbol.name, module_refusal(entry->refusal));
	}
}

static int send_watches(struct module_backend *module, guint first_new,
			const struct backend_sink *sink)
{
	const GArray *watches = module->watcher->watches;
	struct fbt_array array = module_array(watches->data, watches->len);
	int ret = module->config.int3_only ? 0 :
					     arm_entries(module, first_new, FBT_GROUP_ENTRY_FTRACE);

	ret = ret ?: arm_entries(module, first_new, FBT_GROUP_ENTRY);
	if (ret)
		return ret;
	settle_refusals(module, first_new, sink);
	return module_ioctl(module, FBT_IOC_WATCH, &array);
}

int module_watch(struct backend *backend, const struct frame_question *const *questions,
		 size_t count, const struct backend_sink *sink, struct fbu_error *err)
{
	struct module_backend *module = (struct module_backend *)backend;
	int ret = module->watcher ? 0 : watcher_open(module, err);
	guint first_new;

	if (ret)
		return ret;
	first_new = module->watcher->entries->len;
	g_array_set_size(module->watcher->watches, 0);
	for (size_t i = 0; i < count; i++) {
		if (!questions[i]->refusal)
			add_watches(module, questions[i], i);
		else if (!questions[i]->is_user && !module->started)
			tell(sink,
			     "%s cannot be probed (%s), so its frames are unwound in the consumer",
			     questions[i]->function, questions[i]->refusal);
	}
	ret = send_watches(module, first_new, sink);
	/* The module has ended the session, which the status reports. */
	if (!ret || (ret == -EBADFD && module->started))
		return 0;
	return fbu_fail(err, ret, "cannot watch the functions of framearg() and onstack(): %s",
			g_strerror(-ret));
}
