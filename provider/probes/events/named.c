// SPDX-License-Identifier: GPL-2.0
/*
 * The proc and sched providers, whose probes the module knows by name. Some sit at a function's
 * entry: such a probe's value is the function's address, and it exists only if the function does.
 */
#include "provider/probes/providers.h"

#include <fbtrace/named.h>
#include <fbunwind/names.h>

#include <errno.h>
#include <string.h>

struct named_probe {
	const struct provider *provider;
	const char *name;
	const char *function; /* NULL for a tracepoint */
	const char *types[FBT_NAMED_MAX_ARGS];
};

#define NAMED_TRACEPOINT(provider, name, handler, tracepoint, priority, ...) \
	{ &provider##_provider, name, NULL, { __VA_ARGS__ } },
#define NAMED_ENTRY(provider, name, handler, function, ...) \
	{ &provider##_provider, name, #function, { __VA_ARGS__ } },

static const struct named_probe probes[] = { FBT_NAMED_PROBES(NAMED_TRACEPOINT, NAMED_ENTRY) };

struct named_search {
	const char *function;
	bool clone_will_do;
	uint64_t addr;
};

static bool visit_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct named_search *search = arg;
	const char *suffix = fbu_name_after(symbol->name, search->function);

	if (!suffix)
		return true;
	if (!*suffix) {
		search->addr = symbol->addr;
		return false;
	}
	if (search->clone_will_do && !fbu_name_find_suffix(suffix, FBU_SUFFIX_COLD) &&
	    !fbu_name_find_suffix(suffix, FBU_SUFFIX_PART))
		search->addr = symbol->addr;
	return true;
}

/* A clone's arguments may have moved, so one serves only a probe that has none. */
static uint64_t find_function(struct fbu_image *image, const struct named_probe *named)
{
	struct named_search search = { named->function, .clone_will_do = !named->types[0] };

	if (named->function)
		fbu_image_each_text_symbol(image, "vmlinux", named->function, visit_symbol,
					   &search);
	return search.addr;
}

static int match(const struct provider *provider, struct catalog *catalog,
		 const struct probe_pattern *pattern, GPtrArray *found, struct fbu_error *err)
{
	if (!catalog_has_named(catalog) || !catalog_glob(pattern->module, "vmlinux") ||
	    !catalog_glob(pattern->function, ""))
		return 0;
	for (const struct named_probe *named = probes; named < probes + G_N_ELEMENTS(probes);
	     named++) {
		struct probe like = { 0, provider, "vmlinux", "", named->name, 0 };

		if (named->provider != provider || !catalog_glob(pattern->name, named->name))
			continue;
		like.value = find_function(catalog_image(catalog), named);
		if (like.value || !named->function)
			g_ptr_array_add(found, (void *)catalog_intern(catalog, &like));
		else if (!strcmp(pattern->name, named->name))
			return fbu_fail(err, -EPERM, "%s:::%s needs %s(), which this kernel lacks",
					provider->name, named->name, named->function);
	}
	return 0;
}

static int proc_match(struct catalog *catalog, const struct probe_pattern *pattern,
		      GPtrArray *found, struct fbu_error *err)
{
	return match(&proc_provider, catalog, pattern, found, err);
}

static int sched_match(struct catalog *catalog, const struct probe_pattern *pattern,
		       GPtrArray *found, struct fbu_error *err)
{
	return match(&sched_provider, catalog, pattern, found, err);
}

static int named_args(struct catalog *catalog G_GNUC_UNUSED, const struct probe *probe,
		      struct probe_args *args, struct fbu_error *err)
{
	for (const struct named_probe *named = probes; named < probes + G_N_ELEMENTS(probes);
	     named++) {
		if (named->provider != probe->provider || strcmp(named->name, probe->name) != 0)
			continue;
		for (uint32_t i = 0; i < G_N_ELEMENTS(named->types) && named->types[i]; i++)
			args->args[args->count++] =
				(struct probe_arg){ .type_name = named->types[i], .index = i };
		return 0;
	}
	/* A recording made by a later release may hold probes that this one lacks. */
	return fbu_fail(err, -ENOENT, "the arguments of %s are not known", probe->name);
}

static void named_event(const struct probe *probe, struct fbt_event *event)
{
	event->kind = FBT_EVENT_NAMED;
	event->value = probe->value;
	memset(event->name, 0, sizeof(event->name));
	g_snprintf(event->name, sizeof(event->name), "%s:%s", probe->provider->name, probe->name);
}

const struct provider proc_provider = {
	.name = "proc",
	.needs_kernel = true,
	.match = proc_match,
	.attach = probe_attach_event,
	.args = named_args,
	.event = named_event,
};

const struct provider sched_provider = {
	.name = "sched",
	.needs_kernel = true,
	.match = sched_match,
	.attach = probe_attach_event,
	.args = named_args,
	.event = named_event,
};
