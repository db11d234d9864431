// SPDX-License-Identifier: GPL-2.0
/*
 * Getting the programs ready for the probes. The script runs in the kernel if all of it can be
 * translated and the verifier takes that; otherwise each probe gets a plan, and the consumer runs
 * it.
 */
#include "provider/backends/bpf/plan.h"
#include "provider/backends/bpf/session.h"

#include <errno.h>

#define MAX_PROBES 10000

struct request {
	const struct backend_enabling *enablings, *end;
	GArray *on_error; /* ERROR's clauses */
	GArray *probes; /* struct planned */
	GArray *plans; /* NULL while the script is to run in the kernel */
};

/* The clauses of the enablings from @first that are on the same probe. */
static GArray *clauses_from(const struct backend_enabling *first,
			    const struct backend_enabling *end)
{
	GArray *clauses = g_array_new(false, false, sizeof(uint32_t));

	for (const struct backend_enabling *at = first; at < end && at->probe == first->probe; at++)
		g_array_append_val(clauses, at->clause);
	return clauses;
}

static int refuse_probe(const struct backend_enabling *enabling, const char *phrase,
			struct fbu_error *err)
{
	g_autofree char *name = probe_describe(enabling_probe(enabling));

	return fbu_fail(err, -EOPNOTSUPP, "%s: the BPF backend %s" NEEDS_MODULE, name, phrase);
}

/* Returns -EMLINK, by which load_either() knows that running in the consumer would not help. */
static int refuse_number(unsigned int limit, const char *kind, struct fbu_error *err)
{
	return fbu_fail(err, -EMLINK,
			"the BPF backend cannot enable more than %u probes%s" NEEDS_MODULE, limit,
			kind);
}

/* The name of a variable that the clause reads and no program has; or NULL. */
static const char *lacking_variable(const struct bytecode *code, uint32_t index)
{
	const struct fbt_clause *clause = &code->clauses[index];

	for (uint32_t i = clause->first; i < clause->first + clause->count; i++) {
		if (code->insns[i].op == FBT_OP_VAR && code->insns[i].b == FBT_VAR_VTIMESTAMP)
			return "vtimestamp";
		if (code->insns[i].op == FBT_OP_VAR && code->insns[i].b == FBT_VAR_IPL)
			return "ipl";
	}
	return NULL;
}

/* What is refused wherever the script runs. */
static int check_probes(const struct bpf *bpf, const struct request *request, struct fbu_error *err)
{
	uint32_t clause_count = bpf->code.header->clause_count;
	g_autofree const char **lacking = g_new(const char *, clause_count);
	size_t count = 0;

	for (uint32_t i = 0; i < clause_count; i++)
		lacking[i] = lacking_variable(&bpf->code, i);
	for (const struct backend_enabling *at = request->enablings; at < request->end; at++) {
		const char *variable = lacking[at->clause];
		g_autofree char *phrase = NULL;

		if (probe_attach(at->probe) == PROBE_AT_INSTRUCTION)
			phrase = g_strdup_printf("has no %s provider", at->probe->provider->name);
		else if (variable)
			phrase = g_strconcat("does not have ", variable, NULL);
		if (phrase)
			return refuse_probe(at, phrase, err);
		count += at == request->enablings || at->probe != at[-1].probe;
		if (count > MAX_PROBES)
			return refuse_number(MAX_PROBES, "", err);
	}
	return 0;
}

/* Adds a routine, or else a plan. */
static int prepare_clauses(struct bpf *bpf, struct request *request,
			   const struct backend_enabling *first, const GArray *own,
			   struct fbu_error *err)
{
	struct fbu_error cause;
	struct plan plan;

	if (!request->plans)
		return script_add_routine(bpf->script, own, request->on_error, err);
	if (plan_make(&bpf->code, own, request->on_error, &plan, &cause))
		return refuse_probe(first, cause.message, err);
	/* A recording keeps every stack, for the scripts that will be run over it. */
	plan.snapshot |= bpf->config->capture;
	if (bpf->config->capture)
		plan.user |= bpf->code.header->flags;
	g_array_append_val(request->plans, plan);
	return 0;
}

static void add_planned(struct bpf *bpf, struct request *request,
			const struct backend_enabling *first, size_t count, uint32_t index)
{
	const struct probe *probe = first->probe;
	struct planned planned = { probe, .site = { probe->id, index } };
	struct fbt_event event = { 0 };
	struct fbu_error why;

	if (!request->plans) {
		const struct routine *routine =
			&g_array_index(bpf->script->routines, struct routine, index);

		planned.site.probe = script_add_probe(bpf->script, first, count);
		planned.needs = routine->needs;
		planned.args = routine->args;
	} else if (g_array_index(request->plans, struct plan, index).snapshot) {
		planned.needs = NEEDS_STACK;
	}
	if (probe_attach(probe) == PROBE_AT_EVENT &&
	    probe->provider->resolve(bpf->backend.catalog, probe, &event, &why))
		planned.refusal = g_intern_string(why.message);
	planned.layout = event.value;
	g_array_append_val(request->probes, planned);
}

/* Probes with the same clauses, which is what a glob gives, share a routine or a plan. */
static int prepare_probes(struct bpf *bpf, struct request *request, struct fbu_error *err)
{
	g_autoptr(GHashTable) made = g_hash_table_new_full(g_bytes_hash, g_bytes_equal,
							   (GDestroyNotify)g_bytes_unref, NULL);
	int result = 0;

	g_array_set_size(request->probes, 0);
	for (const struct backend_enabling *at = request->enablings;
	     at < request->end && !result;) {
		g_autoptr(GArray) own = clauses_from(at, request->end);
		g_autoptr(GBytes) key = g_bytes_new(own->data, own->len * sizeof(uint32_t));
		uint32_t number = GPOINTER_TO_UINT(g_hash_table_lookup(made, key));
		const struct backend_enabling *first = at;

		at += own->len;
		if (first->probe->id == FBT_PROBE_ERROR) {
			if (!request->plans)
				bpf->script->settings.error_probe =
					script_add_probe(bpf->script, first, own->len);
			continue;
		}
		if (!number) {
			result = prepare_clauses(bpf, request, first, own, err);
			number = g_hash_table_size(made) + 1;
			g_hash_table_insert(made, g_steal_pointer(&key), GUINT_TO_POINTER(number));
		}
		if (!result)
			add_planned(bpf, request, first, own->len, number - 1);
	}
	return result;
}

/* The program that sites.c attaches a probe with, if it takes one. */
static bool is_served_by(const struct bpf *bpf, const struct planned *planned,
			 enum library_function entry)
{
	enum probe_attach attach = probe_attach(planned->probe);

	switch (attach) {
	case PROBE_AT_SESSION:
		return entry == LIB_on_request;
	case PROBE_AT_TICK:
	case PROBE_AT_PROFILE:
		return entry == LIB_on_timer;
	case PROBE_AT_USER:
		return entry == LIB_on_uprobe;
	case PROBE_AT_SYSCALL_ENTRY:
	case PROBE_AT_SYSCALL_RETURN:
		return entry == LIB_on_kprobe &&
		       sites_lack_syscalls(bpf->sites, attach == PROBE_AT_SYSCALL_RETURN);
	default:
		return entry == LIB_on_kprobe && !planned->is_attached;
	}
}

/* Leaves -1 in @fd if no probe needs that program. */
static int link_program(struct bpf *bpf, const GArray *probes, enum library_function entry, int *fd,
			struct fbu_error *err)
{
	g_autofree bool *routines = g_new0(bool, bpf->programs.routine_count + 1);
	const struct program_order order = { .entry = entry, .routines = routines };
	bool is_needed = false;

	for (guint i = 0; i < probes->len; i++) {
		const struct planned *planned = &g_array_index(probes, struct planned, i);

		if (is_served_by(bpf, planned, entry))
			is_needed = routines[planned->site.routine] = true;
	}
	*fd = is_needed ? programs_link(&bpf->programs, &order, err) : -1;
	return is_needed ? MIN(*fd, 0) : 0;
}

static size_t count_unattached(const GArray *probes, enum probe_attach attach)
{
	size_t count = 0;

	for (guint i = 0; i < probes->len; i++) {
		const struct planned *planned = &g_array_index(probes, struct planned, i);

		count += !planned->is_attached && probe_attach(planned->probe) == attach;
	}
	return count;
}

/* System calls share two sites, however many there are. */
static size_t count_single_probes(const struct bpf *bpf, const GArray *probes)
{
	return count_unattached(probes, PROBE_AT_ENTRY) + count_unattached(probes, PROBE_AT_EXITS) +
	       count_unattached(probes, PROBE_AT_EVENT) +
	       (bpf->programs.shares_uprobe_links ? 0 : count_unattached(probes, PROBE_AT_USER));
}

/* Gets as far as it can with no word to the user: what is left is to attach the single probes. */
static int load(struct bpf *bpf, const struct request *request, struct fbu_error *err)
{
	const struct programs_config config = {
		.image = bpf->backend.image,
		.code = bpf->code.header,
		.script = bpf->script,
		.plans = request->plans,
		.cpu_count = bpf->rings->cpu_count,
		.ring_fds = bpf->rings->fds,
		.table_fds = bpf->tables ? bpf->tables->fds : NULL,
		.ring_size = bpf->rings->size,
		.has_uprobes = count_unattached(request->probes, PROBE_AT_USER),
	};
	GArray *probes = request->probes;
	struct site_programs fds;
	int result = programs_load(&bpf->programs, &config, err);

	if (result)
		return result;
	bpf->sites = sites_new(&bpf->programs, config.image);
	bpf->links = links_attach(&bpf->programs, bpf->sites, config.image, probes,
				  bpf->backend.finds_args || bpf->config->capture);
	if (count_single_probes(bpf, probes) > MAX_SINGLE_PROBES)
		return refuse_number(MAX_SINGLE_PROBES, " that each take a kprobe or a uprobe",
				     err);
	result = link_program(bpf, probes, LIB_on_request, &fds.request, err);
	result = result ?: link_program(bpf, probes, LIB_on_timer, &fds.timer, err);
	result = result ?: link_program(bpf, probes, LIB_on_uprobe, &fds.uprobe, err);
	result = result ?: link_program(bpf, probes, LIB_on_kprobe, &fds.kprobe, err);
	if (!result)
		sites_set_programs(bpf->sites, fds);
	return result;
}

void bpf_unload(struct bpf *bpf)
{
	g_clear_pointer(&bpf->links, links_free);
	g_clear_pointer(&bpf->sites, sites_free);
	programs_unload(&bpf->programs);
	g_clear_pointer(&bpf->tables, tables_close);
	g_clear_pointer(&bpf->script, script_free);
}

/* Fails with a phrase that goes after "since ". */
static int load_translated(struct bpf *bpf, struct request *request, struct fbu_error *err)
{
	int result;

	if (bpf->config->capture)
		return fbu_fail(err, -EOPNOTSUPP, "a recording takes every firing");
	if (bpf->backend.captures)
		return fbu_fail(err, -EOPNOTSUPP, UNWINDS);
	result = script_new(&bpf->code, bpf->code_size, &bpf->script, err);
	result = result ?: prepare_probes(bpf, request, err);
	if (result)
		return result;
	/* There a thread sends each signal, and the way back could raise the next for ever. */
	if (bpf->script->needs & NEEDS_FLAGS && vmlinux_address(bpf->backend.image, "rt_spin_lock"))
		return fbu_fail(err, -EOPNOTSUPP, "it sends signals, and the kernel is PREEMPT_RT");
	bpf->script->settings.names_keys = bpf->backend.names_keys;
	script_add_heap(bpf->script, bpf->config->dynvar_size);
	if (bpf->code.header->aggregation_count)
		result = tables_open(bpf->config, bpf->script, bpf->rings->fds,
				     bpf->rings->cpu_count, &bpf->tables, err);
	return result ?: load(bpf, request, err);
}

static int load_either(struct bpf *bpf, struct request *request, const struct backend_sink *sink,
		       struct fbu_error *err)
{
	g_autoptr(GArray) plans = g_array_new(false, false, sizeof(struct plan));
	g_autofree char *notice = NULL;
	struct fbu_error why, cause;
	int result = load_translated(bpf, request, &why);

	if (result == -EMLINK)
		return fbu_fail(err, -EOPNOTSUPP, "%s", why.message);
	if (!result)
		return 0;
	bpf_unload(bpf);
	bpf->backend.captures = true;
	notice = g_strconcat("the script runs in the consumer, since ", why.message, NULL);
	if (sink && bpf->config->verbose)
		sink->notice(sink->arg, notice);
	request->plans = plans;
	result = prepare_probes(bpf, request, &cause) ?: load(bpf, request, &cause);
	request->plans = NULL;
	if (result == -EOPNOTSUPP)
		return fbu_fail(
			err, result,
			"%s, or a script that can run in the kernel; this one cannot, since %s",
			cause.message, why.message);
	return result ? fbu_fail(err, result == -EMLINK ? -EOPNOTSUPP : result, "%s",
				 cause.message) :
			0;
}

static GArray *error_clauses(const struct backend_enabling *at, const struct backend_enabling *end)
{
	while (at < end && at->probe->id != FBT_PROBE_ERROR)
		at++;
	return clauses_from(at, end);
}

int bpf_enable(struct backend *backend, const struct backend_enabling *enablings, size_t count,
	       const struct backend_sink *sink, struct fbu_error *err)
{
	const struct backend_enabling *end = count ? enablings + count : enablings;
	g_autoptr(GArray) probes = g_array_new(false, false, sizeof(struct planned));
	g_autoptr(GArray) on_error = error_clauses(enablings, end);
	struct request request = { enablings, end, on_error, probes, NULL };
	struct bpf *bpf = (struct bpf *)backend;
	size_t ring_size = backend_ring_size(bpf->config, bpf->code.header);
	bool is_fixed = bpf->config->ring_size_fixed && !bpf->config->lowers_fixed_sizes;
	int result;

	if (bpf->rings)
		return fbu_fail(err, -EOPNOTSUPP, "the BPF backend cannot add probes" NEEDS_MODULE);
	result = check_probes(bpf, &request, err);
	result = result ?: rings_open(ring_size, is_fixed, &bpf->rings, err);
	result = result ?: load_either(bpf, &request, sink, err);
	result = result ?: modules_follow(bpf->modules, &bpf->programs, err);
	if (result)
		return result;
	if (sink && bpf->rings->size < ring_size)
		backend_report_lowered(sink, "buffer", bpf->rings->size);
	if (sink && bpf->tables && bpf->tables->lowered)
		backend_report_lowered(sink, "aggregation", bpf->tables->size);
	bpf->drops = g_malloc0_n(bpf->rings->cpu_count, sizeof(*bpf->drops));
	return count ? bpf_attach(bpf, probes, sink, err) : 0;
}
