// SPDX-License-Identifier: GPL-2.0
/*
 * The proc and sched providers, whose probes the module knows by name. Some sit at a function's
 * entry: such a probe's value is the function's address, and it exists only if the function does.
 */
#include "provider/probes/providers.h"

#include <fbunwind/names.h>

#include <errno.h>
#include <string.h>

#define THREAD "lwpsinfo_t *"
#define PROCESS "psinfo_t *"

struct named {
	const struct provider *provider;
	const char *name;
	const char *types[3];
	const char *functions[2]; /* in order of preference; none for a tracepoint */
};

static const struct named probes[] = {
	{ &proc_provider, "create", { PROCESS }, {} },
	{ &proc_provider, "exec", { "char *" }, { "alloc_bprm" } },
	{ &proc_provider, "exec-failure", { "int" }, {} },
	{ &proc_provider, "exec-success", {}, {} },
	{ &proc_provider, "exit", { "int" }, { "exit_itimers" } },
	{ &proc_provider, "lwp-create", { THREAD, PROCESS }, {} },
	{ &proc_provider, "lwp-exit", {}, {} },
	{ &proc_provider, "lwp-start", {}, { "schedule_tail" } },
	{ &proc_provider, "signal-discard", { THREAD, PROCESS, "int" }, {} },
	{ &proc_provider, "signal-handle", { "int", "struct kernel_siginfo *", "void *" }, {} },
	{ &proc_provider, "signal-send", { THREAD, PROCESS, "int" }, {} },
	{ &proc_provider, "start", {}, { "schedule_tail" } },
	{ &sched_provider, "off-cpu", { THREAD, PROCESS }, {} },
	{ &sched_provider, "on-cpu", {}, { "finish_task_switch" } },
	{ &sched_provider, "wakeup", { THREAD, PROCESS }, {} },
};

struct search {
	const char *function;
	bool clone_will_do;
	uint64_t addr;
};

static bool visit_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct search *search = arg;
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
static uint64_t find_function(struct fbu_image *image, const struct named *named)
{
	struct search search = { .clone_will_do = !named->types[0] };

	for (size_t i = 0; i < G_N_ELEMENTS(named->functions) && !search.addr; i++) {
		search.function = named->functions[i];
		if (search.function)
			fbu_image_each_text_symbol(image, "vmlinux", search.function, visit_symbol,
						   &search);
	}
	return search.addr;
}

static int match(const struct provider *provider, struct catalog *catalog,
		 const struct probe_pattern *pattern, GPtrArray *found, struct fbu_error *err)
{
	if (!catalog_glob(pattern->module, "vmlinux") || !catalog_glob(pattern->function, ""))
		return 0;
	for (const struct named *named = probes; named < probes + G_N_ELEMENTS(probes); named++) {
		struct probe like = { 0, provider, "vmlinux", "", named->name, 0 };

		if (named->provider != provider || !catalog_glob(pattern->name, named->name))
			continue;
		like.value = find_function(catalog_image(catalog), named);
		if (like.value || !named->functions[0])
			g_ptr_array_add(found, (void *)catalog_intern(catalog, &like));
		else if (!strcmp(pattern->name, named->name))
			return fbu_fail(err, -EPERM, "%s:::%s needs %s(), which this kernel lacks",
					provider->name, named->name, named->functions[0]);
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
	for (const struct named *named = probes; named < probes + G_N_ELEMENTS(probes); named++) {
		if (named->provider != probe->provider || strcmp(named->name, probe->name) != 0)
			continue;
		for (uint32_t i = 0; i < G_N_ELEMENTS(named->types) && named->types[i]; i++)
			args->args[args->count++] =
				(struct probe_arg){ .type_name = named->types[i], .index = i };
		return 0;
	}
	/* A later release's, from a recording. */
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
	.args = named_args,
	.event = named_event,
};

const struct provider sched_provider = {
	.name = "sched",
	.needs_kernel = true,
	.match = sched_match,
	.args = named_args,
	.event = named_event,
};
