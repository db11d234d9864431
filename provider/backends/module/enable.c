// SPDX-License-Identifier: GPL-2.0
/* Turns enablings into the module's ENABLE request, and reports the probes that it refuses. */
#include "provider/backends/module/module.h"
#include "provider/probes/fbt/sites.h"
#include "provider/probes/user/user.h"

#include <string.h>

/* The kernel patches ftrace sites one at a time, so beyond this many a batch of int3s is sooner. */
#define MAX_FTRACE_ENTRIES 4096
#define MAX_NOTICES 8

/* A probe and its enablings. */
struct wanted_probe {
	const struct probe *probe;
	uint32_t first, count; /* in the sorted enablings */
	const char *refusal;
};

struct enable_request {
	struct module_backend *module;
	bool by_ftrace;
	GArray *probes, *enablings, *groups, *sites, *events, *user_sites;
	GPtrArray *wanted; /* by probe */
	GString *strings;
	GHashTable *offsets; /* in @strings, by the string's address */
};

static void request_init(struct enable_request *request, struct module_backend *module,
			 bool by_ftrace)
{
	*request = (struct enable_request){
		.module = module,
		.by_ftrace = by_ftrace,
		.probes = g_array_new(false, false, sizeof(struct fbt_probe)),
		.enablings = g_array_new(false, false, sizeof(struct fbt_enabling)),
		.groups = g_array_new(false, false, sizeof(struct fbt_group)),
		.sites = g_array_new(false, false, sizeof(struct fbt_site)),
		.events = g_array_new(false, false, sizeof(struct fbt_event)),
		.user_sites = g_array_new(false, false, sizeof(struct fbt_user_site)),
		.wanted = g_ptr_array_new(),
		.strings = g_string_new(NULL),
		.offsets = g_hash_table_new(NULL, NULL),
	};
}

static void request_clear(struct enable_request *request)
{
	g_array_unref(request->probes);
	g_array_unref(request->enablings);
	g_array_unref(request->groups);
	g_array_unref(request->sites);
	g_array_unref(request->events);
	g_array_unref(request->user_sites);
	g_ptr_array_unref(request->wanted);
	g_string_free(request->strings, true);
	g_hash_table_unref(request->offsets);
}

static uint32_t append_string(struct enable_request *request, const char *text)
{
	uint32_t offset = request->strings->len;

	g_string_append_len(request->strings, text, (gssize)strlen(text) + 1);
	return offset;
}

static uint32_t shared_string(struct enable_request *request, const char *text)
{
	gpointer offset;

	if (!g_hash_table_lookup_extended(request->offsets, text, NULL, &offset)) {
		offset = GUINT_TO_POINTER(append_string(request, text));
		g_hash_table_insert(request->offsets, (char *)text, offset);
	}
	return GPOINTER_TO_UINT(offset);
}

static void add_group(struct enable_request *request, uint64_t function, uint32_t probe,
		      enum fbt_group_kind kind, const void *sites, size_t count)
{
	struct fbt_group group = { function, probe, kind, .site_count = count };

	g_array_append_val(request->groups, group);
	g_array_append_vals(request->sites, sites, count);
}

static void add_entry(struct enable_request *request, const struct probe *probe)
{
	struct fbu_image *image = request->module->base.image;
	bool by_ftrace = request->by_ftrace && fbt_has_ftrace_site(image, probe->value);
	struct fbt_site site;

	add_group(request, probe->value, request->probes->len,
		  by_ftrace ? FBT_GROUP_ENTRY_FTRACE : FBT_GROUP_ENTRY, &site,
		  !by_ftrace && !fbt_entry_site(image, probe->value, &site));
}

static const char *add_event(struct enable_request *request, const struct probe *probe)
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

/* Returns NULL, or why the module cannot be asked for this probe. */
static const char *add_attachment(struct enable_request *request, const struct probe *probe)
{
	const GArray *sites = catalog_detail(request->module->base.catalog, probe);

	switch (probe_attach(probe)) {
	case PROBE_AT_SESSION:
		break;
	case PROBE_AT_ENTRY:
		add_entry(request, probe);
		break;
	case PROBE_AT_EXITS:
		add_group(request, probe->value, request->probes->len, FBT_GROUP_EXITS, sites->data,
			  sites->len);
		follower_add_watched(request->module->follower, probe->value, sites);
		break;
	case PROBE_AT_INSTRUCTION:
		add_group(request, probe->value, request->probes->len, FBT_GROUP_INSN, sites->data,
			  sites->len);
		break;
	case PROBE_AT_TICK:
	case PROBE_AT_PROFILE:
	case PROBE_AT_SYSCALL_ENTRY:
	case PROBE_AT_SYSCALL_RETURN:
	case PROBE_AT_EVENT:
		return add_event(request, probe);
	case PROBE_AT_USER:
		user_append_sites(request->user_sites, sites, request->probes->len);
		break;
	}
	return NULL;
}

static void add_probe(struct enable_request *request, struct wanted_probe *wanted,
		      const struct backend_enabling *enablings)
{
	const struct probe *probe = wanted->probe;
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
	wanted->refusal = add_attachment(request, probe);
}

/* A group with no probe only carries the returns of the functions that jump to it. */
static bool watch_exits(void *request, uint64_t function, const GArray *exits)
{
	add_group(request, function, 0, FBT_GROUP_EXITS, exits->data, exits->len);
	return true;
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

static struct wanted_probe *wanted_at(const struct enable_request *request, uint32_t probe)
{
	return request->wanted->pdata[probe - 1];
}

#define ARRAY(array) module_array((array)->data, (array)->len)

static int request_send(struct enable_request *request, struct fbu_error *err)
{
	g_autofree int32_t *errors = g_new0(int32_t, request->events->len + 1);
	struct fbt_enable enable;
	int ret;

	follower_run(request->module->follower, watch_exits, request);
	user_take_linker_sites(catalog_user(request->module->base.catalog), request->user_sites);
	user_sort_sites(request->user_sites);
	if (!request->probes->len && !request->groups->len && !request->user_sites->len)
		return 0;
	enable = (struct fbt_enable){
		.probes = ARRAY(request->probes),
		.enablings = ARRAY(request->enablings),
		.strings = module_array(request->strings->str, request->strings->len),
		.groups = ARRAY(request->groups),
		.sites = ARRAY(request->sites),
		.events = ARRAY(request->events),
		.event_errors = (uintptr_t)errors,
		.user_sites = ARRAY(request->user_sites),
	};
	ret = module_ioctl(request->module, FBT_IOC_ENABLE, &enable);
	/* The module has ended the session, which the status reports. */
	if (ret == -EBADFD && request->module->started)
		return 0;
	if (ret == -E2BIG)
		return fbu_fail(
			err, ret,
			"too many probes: the limits are %u sites, %u in programs, %u events and %u enablings",
			FBT_MAX_SITES, FBT_MAX_USER_SITES, FBT_MAX_EVENTS, FBT_MAX_ENABLINGS);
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
	for (size_t i = 0; i < request->user_sites->len; i++) {
		const struct fbt_user_site *site =
			&g_array_index(request->user_sites, struct fbt_user_site, i);

		if (site->error && site->probe)
			wanted_at(request, site->probe)->refusal = user_refusal(site->error);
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
	GArray *wanted = g_array_new(false, false, sizeof(struct wanted_probe));

	for (size_t i = 0; i < count; i++) {
		if (!i || enablings[i].probe != enablings[i - 1].probe)
			g_array_append_vals(
				wanted, &(struct wanted_probe){ enablings[i].probe, i, 0, NULL },
				1);
		g_array_index(wanted, struct wanted_probe, wanted->len - 1).count++;
	}
	return wanted;
}

static char *describe_refusal(const struct wanted_probe *wanted)
{
	const struct probe *probe = wanted->probe;

	return g_strdup_printf("%s:%s:%s:%s cannot be enabled: %s", probe->provider->name,
			       probe->module, probe->function, probe->name, wanted->refusal);
}

static int report_refusals(const struct module_backend *module, const GArray *array,
			   const struct backend_sink *sink, struct fbu_error *err)
{
	const struct wanted_probe *wanted = (const struct wanted_probe *)array->data;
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
	struct wanted_probe *wanted = (struct wanted_probe *)array->data;
	struct enable_request request;
	size_t entries = 0;
	bool by_ftrace;
	int ret;

	for (size_t i = 0; i < array->len; i++)
		entries += probe_attach(wanted[i].probe) == PROBE_AT_ENTRY;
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

int module_send_rest(struct module_backend *module, struct fbu_error *err)
{
	struct enable_request request;
	int ret;

	request_init(&request, module, false);
	ret = request_send(&request, err);
	request_clear(&request);
	return ret;
}

int module_follow_hints(struct module_backend *module, struct fbu_error *err)
{
	bool any = false;

	for (size_t i = 0; i < FBT_HINT_COUNT; i++)
		any |= follower_add_target(module->follower, module->status.hints[i]);
	return any ? module_send_rest(module, err) : 0;
}
