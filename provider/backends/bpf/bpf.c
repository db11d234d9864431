// SPDX-License-Identifier: GPL-2.0
/* The BPF backend's operations: it plans each probe, loads the programs and attaches them. */
#include "provider/backends/bpf/bpf.h"

#include "provider/backends/bpf/modules.h"
#include "provider/backends/bpf/plan.h"
#include "provider/backends/bpf/rings.h"
#include "provider/backends/bpf/sites.h"
#include "provider/probes/user/user.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

/* The kernel takes about a tenth of a second to remove each kprobe. */
#define MAX_PROBES 1000
#define FIRST_PID_NAMESPACE 0xeffffffcU

struct planned {
	const struct probe *probe;
	struct site_probe site;
};

struct bpf {
	struct backend backend;
	const struct backend_config *config;
	struct bytecode code;
	struct modules *modules;
	struct rings *rings;
	struct programs programs;
	struct sites *sites;
	struct site_probe begin, end; /* with an id of 0 if the script has no such clause */
	uint64_t withheld[FBT_DROP_SLOTS]; /* the kernel does not say on which CPU */
	uint64_t (*drops)[FBT_DROP_SLOTS];
};

static void bpf_close(struct backend *backend)
{
	struct bpf *bpf = (struct bpf *)backend;

	if (!bpf)
		return;
	sites_free(bpf->sites);
	catalog_free(backend->catalog);
	fbu_image_close(backend->image);
	host_free_local(backend->host);
	modules_close(bpf->modules);
	programs_unload(&bpf->programs);
	rings_close(bpf->rings);
	g_free(bpf->drops);
	g_free(bpf);
}

static int bpf_open(const struct backend_config *config, struct backend **backend,
		    struct fbu_error *err)
{
	struct modules *modules;
	struct fbu_image *image;
	struct bpf *bpf;
	int result = programs_check(err) ?: modules_open(&modules, &image, err);

	if (result)
		return result;
	bpf = g_new0(struct bpf, 1);
	bpf->backend = (struct backend){ &bpf_backend, image, catalog_new(image),
					 host_new_local(image), .captures = true };
	bpf->config = config;
	bpf->modules = modules;
	catalog_leave_out_named(bpf->backend.catalog);
	catalog_set_vetter(bpf->backend.catalog, sites_vet, image);
	*backend = &bpf->backend;
	return 0;
}

static int bpf_load(struct backend *backend, const void *image, size_t size G_GNUC_UNUSED,
		    struct fbu_error *err G_GNUC_UNUSED)
{
	struct bytecode *code = &((struct bpf *)backend)->code;
	struct stat status;

	bytecode_init(code, image);
	code->in_pid_namespace =
		stat("/proc/self/ns/pid", &status) || status.st_ino != FIRST_PID_NAMESPACE;
	return 0;
}

static char *probe_describe(const struct probe *probe)
{
	return g_strdup_printf("%s:%s:%s:%s", probe->provider->name, probe->module, probe->function,
			       probe->name);
}

/* The clauses of the enablings from @first that are on the same probe. */
static GArray *clauses_from(const struct backend_enabling *first,
			    const struct backend_enabling *end)
{
	GArray *clauses = g_array_new(false, false, sizeof(uint32_t));

	for (const struct backend_enabling *at = first; at < end && at->probe == first->probe; at++)
		g_array_append_val(clauses, at->clause);
	return clauses;
}

static int plan_probe(struct bpf *bpf, const struct backend_enabling *first, GArray *own,
		      GArray *on_error, struct plan *plan, struct fbu_error *err)
{
	g_autofree char *name = probe_describe(enabling_probe(first));
	const struct probe *probe = first->probe;
	struct fbu_error cause;
	int result;

	if (probe_attach(probe) == PROBE_AT_INSTRUCTION)
		result = fbu_fail(&cause, -EOPNOTSUPP, "has no %s provider", probe->provider->name);
	else
		result = plan_make(&bpf->code, own, on_error, plan, &cause);
	if (result)
		return fbu_fail(err, result, "%s: the BPF backend %s" NEEDS_MODULE, name,
				cause.message);
	/* A recording keeps every stack, for the scripts that will be run over it. */
	plan->snapshot |= bpf->config->capture;
	if (bpf->config->capture)
		plan->user |= bpf->code.header->flags;
	return 0;
}

/* System calls share two kprobes, however many there are. */
static bool takes_site(const struct probe *probe)
{
	return probe_attach(probe) != PROBE_AT_SYSCALL_ENTRY &&
	       probe_attach(probe) != PROBE_AT_SYSCALL_RETURN;
}

/* Probes with the same clauses, which is what a glob gives, share a plan. */
static int plan_probes(struct bpf *bpf, const struct backend_enabling *enablings, size_t count,
		       GArray *probes, GArray *plans, struct fbu_error *err)
{
	g_autoptr(GHashTable) made = g_hash_table_new_full(g_bytes_hash, g_bytes_equal,
							   (GDestroyNotify)g_bytes_unref, NULL);
	const struct backend_enabling *end = enablings + count, *at = enablings;
	g_autoptr(GArray) on_error = NULL;
	size_t with_sites = 0;

	while (at < end && at->probe->id != FBT_PROBE_ERROR)
		at++;
	on_error = clauses_from(at, end);
	for (at = enablings; at < end;) {
		g_autoptr(GArray) own = clauses_from(at, end);
		g_autoptr(GBytes) key = g_bytes_new(own->data, own->len * sizeof(uint32_t));
		uint32_t number = GPOINTER_TO_UINT(g_hash_table_lookup(made, key));
		const struct backend_enabling *first = at;
		struct plan plan;
		int result;

		at += own->len;
		if (first->probe->id == FBT_PROBE_ERROR)
			continue;
		with_sites += takes_site(first->probe);
		if (with_sites > MAX_PROBES)
			return fbu_fail(
				err, -EOPNOTSUPP,
				"the BPF backend cannot enable more than %u probes" NEEDS_MODULE,
				MAX_PROBES);
		if (!number || probe_attach(first->probe) == PROBE_AT_INSTRUCTION) {
			result = plan_probe(bpf, first, own, on_error, &plan, err);
			if (result)
				return result;
			number = g_array_append_val(plans, plan)->len;
			g_hash_table_insert(made, g_steal_pointer(&key), GUINT_TO_POINTER(number));
		}
		g_array_append_val(probes, ((struct planned){ first->probe,
							      { first->probe->id, number - 1 } }));
	}
	return 0;
}

static int attach_tracepoint(struct bpf *bpf, const struct planned *planned, struct fbu_error *err)
{
	const struct probe *probe = planned->probe;
	struct fbt_event event = { 0 };

	return probe->provider->resolve(bpf->backend.catalog, probe, &event, err) ?:
		       sites_add_tracepoint(bpf->sites, probe->name, probe->value, event.value,
					    planned->site, err);
}

static int attach_probe(struct bpf *bpf, const struct planned *planned, struct fbu_error *err)
{
	const struct probe *probe = planned->probe;

	switch (probe_attach(probe)) {
	case PROBE_AT_ENTRY:
		return sites_add_entry(bpf->sites, probe->value, planned->site, err);
	case PROBE_AT_EXITS:
		return sites_add_return(bpf->sites, probe->value,
					catalog_detail(bpf->backend.catalog, probe), planned->site,
					err);
	case PROBE_AT_SYSCALL_ENTRY:
	case PROBE_AT_SYSCALL_RETURN:
		return sites_add_syscall(bpf->sites, probe->value,
					 probe_attach(probe) == PROBE_AT_SYSCALL_RETURN,
					 planned->site, err);
	case PROBE_AT_EVENT:
		return attach_tracepoint(bpf, planned, err);
	default:
		return sites_add_timer(bpf->sites, probe->value,
				       probe_attach(probe) == PROBE_AT_PROFILE, bpf->rings->fds,
				       planned->site, err);
	}
}

/* The last failure is held back, as it may turn out to be the error. */
struct attaching {
	const struct backend_sink *sink;
	bool attached;
	struct fbu_error last;
};

static void note_result(struct attaching *so_far, const struct probe *probe, int result,
			const struct fbu_error *cause)
{
	g_autofree char *name = result ? probe_describe(probe) : NULL;

	so_far->attached |= !result;
	if (!result)
		return;
	if (*so_far->last.message)
		so_far->sink->notice(so_far->sink->arg, so_far->last.message);
	fbu_fail(&so_far->last, -EINVAL, "cannot enable %s: %s", name, cause->message);
}

/* @user has the sites of @probes, which they count from 1. */
static void attach_user_sites(struct bpf *bpf, const GArray *probes, GArray *user,
			      struct attaching *so_far)
{
	g_autofree struct site_probe *numbered = g_new(struct site_probe, probes->len);
	const struct fbt_user_site *all;

	for (guint i = 0; i < probes->len; i++)
		numbered[i] = g_array_index(probes, struct planned, i).site;
	user_sort_sites(user);
	all = (const struct fbt_user_site *)user->data;
	for (guint first = 0, end = 0; first < user->len; first = end) {
		struct fbu_error cause;
		int result;

		while (end < user->len && all[end].fd == all[first].fd &&
		       all[end].offset == all[first].offset)
			end++;
		result = sites_add_user(bpf->sites, all + first, end - first, numbered, &cause);
		for (guint i = first; i < end; i++) {
			if (all[i].probe)
				note_result(so_far,
					    g_array_index(probes, struct planned, all[i].probe - 1)
						    .probe,
					    result, &cause);
		}
	}
}

static int attach_probes(struct bpf *bpf, GArray *probes, const struct backend_sink *sink,
			 struct fbu_error *err)
{
	g_autoptr(GArray) user = g_array_new(false, false, sizeof(struct fbt_user_site));
	struct attaching so_far = { .sink = sink };
	struct fbu_error cause;

	for (guint i = 0; i < probes->len; i++) {
		const struct planned *planned = &g_array_index(probes, struct planned, i);
		const struct probe *probe = planned->probe;

		if (probe_attach(probe) == PROBE_AT_SESSION)
			*(probe->id == FBT_PROBE_BEGIN ? &bpf->begin : &bpf->end) = planned->site;
		else if (probe_attach(probe) == PROBE_AT_USER)
			user_append_sites(user, catalog_detail(bpf->backend.catalog, probe), i + 1);
		else
			note_result(&so_far, probe, attach_probe(bpf, planned, &cause), &cause);
	}
	attach_user_sites(bpf, probes, user, &so_far);
	if (*so_far.last.message && !so_far.attached)
		return fbu_fail(err, -EINVAL, "%s", so_far.last.message);
	if (*so_far.last.message)
		sink->notice(sink->arg, so_far.last.message);
	sites_follow_tail_calls(bpf->sites);
	return 0;
}

static bool has_user_probes(const GArray *probes)
{
	for (guint i = 0; i < probes->len; i++)
		if (probe_attach(g_array_index(probes, struct planned, i).probe) == PROBE_AT_USER)
			return true;
	return false;
}

static int bpf_enable(struct backend *backend, const struct backend_enabling *enablings,
		      size_t count, const struct backend_sink *sink, struct fbu_error *err)
{
	g_autoptr(GArray) probes = g_array_new(false, false, sizeof(struct planned));
	g_autoptr(GArray) plans = g_array_new(false, false, sizeof(struct plan));
	struct bpf *bpf = (struct bpf *)backend;
	size_t ring_size = backend_ring_size(bpf->config, bpf->code.header);
	int result;

	if (bpf->rings)
		return fbu_fail(err, -EOPNOTSUPP, "the BPF backend cannot add probes" NEEDS_MODULE);
	result = plan_probes(bpf, enablings, count, probes, plans, err);
	result =
		result ?:
			 rings_open(ring_size,
				    bpf->config->ring_size_fixed && !bpf->config->lowers_fixed_sizes,
				    &bpf->rings, err);
	if (result)
		return result;
	if (sink && bpf->rings->size < ring_size)
		backend_report_lowered(sink, "buffer", bpf->rings->size);
	bpf->drops = g_malloc0_n(bpf->rings->cpu_count, sizeof(*bpf->drops));
	result = programs_load(&bpf->programs, backend->image, bpf->code.header,
			       (const struct plan *)plans->data, plans->len, bpf->rings->fds,
			       bpf->rings->cpu_count, bpf->rings->size, has_user_probes(probes),
			       err);
	result = result ?: modules_follow(bpf->modules, &bpf->programs, err);
	if (result)
		return result;
	bpf->sites = sites_new(&bpf->programs, backend->image);
	return count ? attach_probes(bpf, probes, sink, err) : 0;
}

static int fire(struct bpf *bpf, struct site_probe probe, struct fbu_error *err)
{
	int result = probe.id ? sites_fire(bpf->sites, probe) : 0;

	return result ? fbu_fail(err, result, "cannot fire BEGIN or END: %s", g_strerror(-result)) :
			0;
}

/* Delivers what has happened so far: records, with the modules' changes in their places. */
static int deliver(struct bpf *bpf, const struct backend_sink *sink)
{
	uint64_t horizon = rings_horizon(bpf->rings, bpf->programs.statuses);

	for (;;) {
		uint64_t change = modules_next_change(bpf->modules);
		int result =
			rings_deliver(bpf->rings, MIN(change, horizon), sink, bpf->backend.host);

		if (result)
			return result;
		if (change > horizon)
			break;
		modules_apply_change(bpf->modules);
	}
	backend_pass_time(&bpf->backend, horizon, sink);
	return 0;
}

static int bpf_start(struct backend *backend, struct fbu_error *err)
{
	struct bpf *bpf = (struct bpf *)backend;
	int result = bpf->sites ? 0 : bpf_enable(backend, NULL, 0, NULL, err);

	result = result ?: fire(bpf, bpf->begin, err);
	if (!result)
		sites_start(bpf->sites);
	return result;
}

/* A CPU that has come online shows itself by dropping a record. If this fails, it drops more. */
static void follow_cpus(struct bpf *bpf)
{
	for (uint32_t cpu = 0; cpu < bpf->rings->cpu_count; cpu++) {
		if (bpf->rings->fds[cpu] < 0 && bpf->programs.statuses[cpu].drops[FBT_DROP_RING] &&
		    !rings_add(bpf->rings, cpu))
			programs_set_ring(&bpf->programs, cpu, bpf->rings->fds[cpu]);
	}
}

static int bpf_poll(struct backend *backend, int timeout_ms, const struct backend_sink *sink,
		    struct fbu_error *err G_GNUC_UNUSED)
{
	struct bpf *bpf = (struct bpf *)backend;

	rings_wait(bpf->rings, timeout_ms);
	programs_set_clock(&bpf->programs);
	follow_cpus(bpf);
	return deliver(bpf, sink);
}

static int bpf_stop(struct backend *backend, const struct backend_sink *sink, struct fbu_error *err)
{
	struct bpf *bpf = (struct bpf *)backend;

	sites_stop(bpf->sites, bpf->withheld);
	rings_settle(bpf->rings, bpf->programs.statuses);
	return deliver(bpf, sink) ?: fire(bpf, bpf->end, err) ?: deliver(bpf, sink);
}

static int bpf_status(struct backend *backend, struct backend_status *status,
		      struct fbu_error *err G_GNUC_UNUSED)
{
	struct bpf *bpf = (struct bpf *)backend;

	*status = (struct backend_status){ .drops = bpf->drops };
	if (!bpf->sites)
		return 0;
	if (programs_lost_modules(&bpf->programs))
		status->aborted = "modules came and went faster than the consumer could follow";
	status->cpu_count = bpf->rings->cpu_count;
	for (uint32_t cpu = 0; cpu < status->cpu_count; cpu++) {
		for (int cause = 0; cause < FBT_DROP_SLOTS; cause++)
			bpf->drops[cpu][cause] = bpf->programs.statuses[cpu].drops[cause] +
						 (cpu ? 0 : bpf->withheld[cause]);
	}
	return 0;
}

const struct backend_ops bpf_backend = {
	.name = "bpf",
	.open = bpf_open,
	.load = bpf_load,
	.enable = bpf_enable,
	.start = bpf_start,
	.poll = bpf_poll,
	.stop = bpf_stop,
	.status = bpf_status,
	.close = bpf_close,
};
