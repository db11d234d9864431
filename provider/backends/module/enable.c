// SPDX-License-Identifier: GPL-2.0
/* Turns enablings into the module's ENABLE request, and reports the probes that it refuses. */
#include "provider/probes/fbt/sites.h"
#include "provider/backends/module/module.h"
#include "provider/probes/providers.h"
#include "unwind/image/tables.h"

#include <string.h>

/* The kernel patches ftrace sites one at a time, so beyond this many a batch of int3s is sooner. */
#define MAX_FTRACE_ENTRIES 4096
#define MAX_NOTICES 8
#define MAX_SMALL_MODULE 256 /* functions */

/* A probe and its enablings. */
struct wanted {
	const struct probe *probe;
	uint32_t first, count; /* in the sorted enablings */
	const char *refusal;
};

struct request {
	struct module_backend *module;
	bool by_ftrace;
	GArray *probes, *enablings, *groups, *sites, *events;
	GPtrArray *wanted; /* by probe */
	GString *strings;
	GHashTable *offsets; /* in @strings, by the string's address */
};

static void request_init(struct request *request, struct module_backend *module, bool by_ftrace)
{
	*request = (struct request){
		.module = module,
		.by_ftrace = by_ftrace,
		.probes = g_array_new(false, false, sizeof(struct fbt_probe)),
		.enablings = g_array_new(false, false, sizeof(struct fbt_enabling)),
		.groups = g_array_new(false, false, sizeof(struct fbt_group)),
		.sites = g_array_new(false, false, sizeof(struct fbt_site)),
		.events = g_array_new(false, false, sizeof(struct fbt_event)),
		.wanted = g_ptr_array_new(),
		.strings = g_string_new(NULL),
		.offsets = g_hash_table_new(NULL, NULL),
	};
}

static void request_clear(struct request *request)
{
	g_array_unref(request->probes);
	g_array_unref(request->enablings);
	g_array_unref(request->groups);
	g_array_unref(request->sites);
	g_array_unref(request->events);
	g_ptr_array_unref(request->wanted);
	g_string_free(request->strings, true);
	g_hash_table_unref(request->offsets);
}

static uint32_t append_string(struct request *request, const char *text)
{
	uint32_t offset = request->strings->len;

	g_string_append_len(request->strings, text, (gssize)strlen(text) + 1);
	return offset;
}

static uint32_t shared_string(struct request *request, const char *text)
{
	gpointer offset;

	if (!g_hash_table_lookup_extended(request->offsets, text, NULL, &offset)) {
		offset = GUINT_TO_POINTER(append_string(request, text));
		g_hash_table_insert(request->offsets, (char *)text, offset);
	}
	return GPOINTER_TO_UINT(offset);
}

static void add_group(struct request *request, uint64_t function, uint32_t probe,
		      enum fbt_group_kind kind, const void *sites, size_t count)
{
	struct fbt_group group = { function, probe, kind, count, 0 };

	g_array_append_val(request->groups, group);
	g_array_append_vals(request->sites, sites, count);
}

static bool is_entry(const struct probe *probe)
{
	return probe->provider == &fbt_provider && !strcmp(probe->name, "entry");
}

static void add_entry(struct request *request, const struct probe *probe)
{
	struct fbu_image *image = request->module->base.image;
	bool by_ftrace = request->by_ftrace && fbt_has_ftrace_site(image, probe->value);
	struct fbt_site site;

	add_group(request, probe->value, request->probes->len,
		  by_ftrace ? FBT_GROUP_ENTRY_FTRACE : FBT_GROUP_ENTRY, &site,
		  !by_ftrace && !fbt_entry_site(image, probe->value, &site));
}

static const char *add_event(struct request *request, const struct probe *probe)
{
	struct fbt_event event = { 0 };
	struct fbu_error why;

	probe->provider->event(probe, &event);
	if (probe->provider->resolve &&
	    probe->provider->resolve(request->module->base.catalog, probe, &event, &why))
		return g_intern_string(why.message);
	event.probe = request->probes->len;
	g_array_append_val(request->events, event);
	return NULL;
}

static void add_probe(struct request *request, struct wanted *wanted,
		      const struct backend_enabling *enablings)
{
	const struct probe *probe = wanted->probe;
	const GArray *sites = catalog_detail(request->module->base.catalog, probe);
	struct fbt_probe entry = {
		probe->id,
		wanted->count,
		{ shared_string(request, probe->provider->name),
		  shared_string(request, probe->module), append_string(request, probe->function),
		  shared_string(request, probe->name) },
	};

	g_array_append_val(request->probes, entry);
	g_ptr_array_add(request->wanted, wanted);
	for (uint32_t i = wanted->first; i < wanted->first + wanted->count; i++)
		g_array_append_vals(
			request->enablings,
			&(struct fbt_enabling){ enablings[i].epid, enablings[i].clause }, 1);
	wanted->refusal = NULL;
	if (probe->provider->event) {
		wanted->refusal = add_event(request, probe);
	} else if (is_entry(probe)) {
		add_entry(request, probe);
	} else if (sites) {
		bool exits = probe->provider == &fbt_provider;

		add_group(request, probe->value, request->probes->len,
			  exits ? FBT_GROUP_EXITS : FBT_GROUP_INSN, sites->data, sites->len);
		if (exits)
			g_hash_table_add(request->module->followed, GSIZE_TO_POINTER(probe->value));
	}
}

static void follow(struct request *request, uint64_t function)
{
	struct fbu_image *image = request->module->base.image;
	g_autoptr(GArray) sites = NULL;
	struct fbu_symbol symbol;

	if (!g_hash_table_add(request->module->followed, GSIZE_TO_POINTER(function)) ||
	    !fbu_image_symbol_at(image, function, &symbol) || symbol.addr != function)
		return;
	sites = g_array_new(false, false, sizeof(struct fbt_site));
	if (!fbt_exit_sites(image, function, sites))
		add_group(request, function, 0, FBT_GROUP_EXITS, sites->data, sites->len);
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
static void follow_neighbours(struct request *request, uint64_t addr)
{
	struct fbu_image *image = request->module->base.image;
	g_autoptr(GArray) functions = NULL;
	struct fbu_symbol symbol;

	if (!fbu_image_symbol_at(image, addr, &symbol) || !strcmp(symbol.module, "vmlinux"))
		return;
	functions = g_array_new(false, false, sizeof(uint64_t));
	fbu_image_each_text_symbol(image, symbol.module, "", collect_function, functions);
	for (size_t i = 0; functions->len <= MAX_SMALL_MODULE && i < functions->len; i++)
		follow(request, g_array_index(functions, uint64_t, i));
}

/* The array grows as this goes, so chains of tail calls are followed to their ends. */
static void follow_tail_calls(struct request *request)
{
	for (size_t i = 0; i < request->sites->len; i++) {
		const struct fbt_site *site = &g_array_index(request->sites, struct fbt_site, i);
		uint64_t addr = site->addr;
		bool may_vary = site->exit != FBT_EXIT_DIRECT && site->exit != FBT_EXIT_RETURN;

		if (site->target)
			follow(request, site->target);
		if (may_vary)
			follow_neighbours(request, addr);
	}
}

static const char *event_refusal(int error)
{
	switch (-error) {
	case ENOENT:
		return "the running kernel has no such event";
	case E2BIG:
		return "the session's timers together would fire over " G_STRINGIFY(
			FBT_MAX_TIMER_RATE) " times a second";
	case EBUSY:
		return "it needs ftrace, which is turned off";
	default:
		return g_strerror(-error);
	}
}

static struct wanted *wanted_at(const struct request *request, uint32_t probe)
{
	return request->wanted->pdata[probe - 1];
}

#define ARRAY(array) module_array((array)->data, (array)->len)

static int request_send(struct request *request, struct fbu_error *err)
{
	g_autofree int32_t *errors = g_new0(int32_t, request->events->len + 1);
	struct fbt_enable enable;
	int ret;

	follow_tail_calls(request);
	if (!request->probes->len && !request->groups->len)
		return 0;
	enable = (struct fbt_enable){
		.probes = ARRAY(request->probes),
		.enablings = ARRAY(request->enablings),
		.strings = module_array(request->strings->str, request->strings->len),
		.groups = ARRAY(request->groups),
		.sites = ARRAY(request->sites),
		.events = ARRAY(request->events),
		.event_errors = (uintptr_t)errors,
	};
	ret = module_ioctl(request->module, FBT_IOC_ENABLE, &enable);
	/* The module has ended the session, which the status reports. */
	if (ret == -EBADFD && request->module->started)
		return 0;
	if (ret == -E2BIG)
		return fbu_fail(
			err, ret,
			"too many probes: the limits are %u sites, %u events and %u enablings",
			FBT_MAX_SITES, FBT_MAX_EVENTS, FBT_MAX_ENABLINGS);
	if (ret == -ESHUTDOWN)
		return fbu_fail(
			err, ret,
			"cannot enable the probes: the machine is suspending or restarting");
	if (ret)
		return fbu_fail(err, ret, "cannot enable the probes: %s", g_strerror(-ret));
	for (size_t i = 0; i < request->groups->len; i++) {
		const struct fbt_group *group =
			&g_array_index(request->groups, struct fbt_group, i);

		if (group->probe)
			wanted_at(request, group->probe)->refusal = module_refusal(group->refusal);
	}
	for (size_t i = 0; i < request->events->len; i++) {
		if (errors[i])
			wanted_at(request,
				  g_array_index(request->events, struct fbt_event, i).probe)
				->refusal = event_refusal(errors[i]);
	}
	return 0;
}

static gint by_probe(gconstpointer left, gconstpointer right)
{
	const struct backend_enabling *a = left, *b = right;

	return (a->probe->id > b->probe->id) - (a->probe->id < b->probe->id);
}

/* A copy for the caller to free. GLib's sort is stable, which keeps a probe's clauses in order. */
static struct backend_enabling *sort_by_probe(const struct backend_enabling *enablings,
					      size_t count)
{
	GArray *sorted = g_array_sized_new(false, false, sizeof(*enablings), count);

	g_array_append_vals(sorted, enablings, count);
	g_array_sort(sorted, by_probe);
	return (struct backend_enabling *)g_array_free(sorted, false);
}

static GArray *group_by_probe(const struct backend_enabling *enablings, size_t count)
{
	GArray *wanted = g_array_new(false, false, sizeof(struct wanted));

	for (size_t i = 0; i < count; i++) {
		if (!i || enablings[i].probe != enablings[i - 1].probe)
			g_array_append_vals(wanted,
					    &(struct wanted){ enablings[i].probe, i, 0, NULL }, 1);
		g_array_index(wanted, struct wanted, wanted->len - 1).count++;
	}
	return wanted;
}

static char *describe_refusal(const struct wanted *wanted)
{
	const struct probe *probe = wanted->probe;

	return g_strdup_printf("%s:%s:%s:%s cannot be enabled: %s", probe->provider->name,
			       probe->module, probe->function, probe->name, wanted->refusal);
}

static int report_refusals(const struct module_backend *module, const GArray *array,
			   const struct backend_sink *sink, struct fbu_error *err)
{
	const struct wanted *wanted = (const struct wanted *)array->data;
	size_t refused = 0, shown = 0;

	for (size_t i = 0; i < array->len; i++)
		refused += !!wanted[i].refusal;
	for (size_t i = 0; i < array->len && shown < MAX_NOTICES; i++) {
		g_autofree char *message = wanted[i].refusal ? describe_refusal(&wanted[i]) : NULL;

		if (!message)
			continue;
		if (refused == array->len && !module->started)
			return fbu_fail(err, -EPERM, "%s", message);
		sink->notice(sink->arg, message);
		shown++;
	}
	if (refused > shown) {
		g_autofree char *message =
			g_strdup_printf("%zu more probes cannot be enabled", refused - shown);

		sink->notice(sink->arg, message);
	}
	return 0;
}

int module_enable(struct backend *backend, const struct backend_enabling *enablings, size_t count,
		  const struct backend_sink *sink, struct fbu_error *err)
{
	struct module_backend *module = (struct module_backend *)backend;
	g_autofree struct backend_enabling *sorted = sort_by_probe(enablings, count);
	g_autoptr(GArray) array = group_by_probe(sorted, count);
	struct wanted *wanted = (struct wanted *)array->data;
	struct request request;
	size_t entries = 0;
	bool by_ftrace;
	int ret;

	for (size_t i = 0; i < array->len; i++)
		entries += is_entry(wanted[i].probe);
	by_ftrace = !module->config.int3_only && entries <= MAX_FTRACE_ENTRIES;
	request_init(&request, module, by_ftrace);
	for (size_t i = 0; i < array->len; i++)
		add_probe(&request, &wanted[i], sorted);
	ret = request_send(&request, err);
	request_clear(&request);

	/* What ftrace would not take may still be had by int3. */
	request_init(&request, module, false);
	for (size_t i = 0; by_ftrace && i < array->len; i++) {
		if (wanted[i].refusal == module_refusal(FBT_REFUSED_FTRACE))
			add_probe(&request, &wanted[i], sorted);
	}
	ret = ret ? ret : request_send(&request, err);
	request_clear(&request);
	return ret ? ret : report_refusals(module, array, sink, err);
}

int module_follow_hints(struct module_backend *module, struct fbu_error *err)
{
	struct request request;
	bool any = false;
	int ret;

	for (size_t i = 0; i < FBT_HINT_COUNT; i++)
		any |= module->status.hints[i] &&
		       !g_hash_table_contains(module->followed,
					      GSIZE_TO_POINTER(module->status.hints[i]));
	if (!any)
		return 0;
	request_init(&request, module, false);
	for (size_t i = 0; i < FBT_HINT_COUNT; i++)
		follow(&request, module->status.hints[i]);
	ret = request_send(&request, err);
	request_clear(&request);
	return ret;
}
