// SPDX-License-Identifier: GPL-2.0
/* The BPF backend's operations, but for the enabling of probes. */
#include "provider/backends/bpf/bpf.h"

#include "provider/backends/bpf/known.h"
#include "provider/backends/bpf/session.h"

#include <sys/stat.h>

#define FIRST_PID_NAMESPACE 0xeffffffcU
/* A turn's lowest bit says which tables the CPUs fill. */
#define SWAP_TABLES 1
#define KEEP_TABLES 2

static void bpf_close(struct backend *backend)
{
	struct bpf *bpf = (struct bpf *)backend;

	if (!bpf)
		return;
	bpf_unload(bpf);
	catalog_free(backend->catalog);
	fbu_image_close(backend->image);
	host_free_local(backend->host);
	modules_close(bpf->modules);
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
					 host_new_local(image), .captures = false };
	bpf->config = config;
	bpf->modules = modules;
	catalog_leave_out_named(bpf->backend.catalog);
	catalog_set_vetter(bpf->backend.catalog, sites_vet, image);
	*backend = &bpf->backend;
	return 0;
}

static int bpf_load(struct backend *backend, const void *image, size_t size,
		    struct fbu_error *err G_GNUC_UNUSED)
{
	struct bytecode *code = &((struct bpf *)backend)->code;
	struct stat status;

	((struct bpf *)backend)->code_size = size;
	bytecode_init(code, image);
	code->in_pid_namespace =
		stat("/proc/self/ns/pid", &status) || status.st_ino != FIRST_PID_NAMESPACE;
	return 0;
}

static int fire(struct bpf *bpf, struct site_probe probe, struct fbu_error *err)
{
	int result = probe.probe ? sites_fire(bpf->sites, probe) : 0;

	return result ? fbu_fail(err, result, "cannot fire BEGIN or END: %s", g_strerror(-result)) :
			0;
}

/* The programs have not followed the known stacks since the change, whose code those may be in. */
static void apply_module_change(struct bpf *bpf)
{
	struct programs *programs = &bpf->programs;

	modules_apply_change(bpf->modules);
	if (programs->known) {
		programs->controls->known_changes = UINT64_MAX;
		programs_turn(programs, KEEP_TABLES);
		memset(programs->known, 0, KNOWN_FRAMES * sizeof(*programs->known));
	}
	__atomic_store_n(&programs->controls->known_changes, ++bpf->module_changes,
			 __ATOMIC_RELEASE);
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
		apply_module_change(bpf);
	}
	backend_pass_time(&bpf->backend, horizon, sink);
	return 0;
}

static int bpf_start(struct backend *backend, struct fbu_error *err)
{
	struct bpf *bpf = (struct bpf *)backend;
	int result = bpf->sites ? 0 : bpf_enable(backend, NULL, 0, NULL, err);

	result = result ?: fire(bpf, bpf->begin, err);
	if (result)
		return result;
	backend_raise_priority();
	links_start(bpf->links);
	sites_start(bpf->sites);
	return 0;
}

/* A CPU that has come online shows itself by a drop. If this fails, it drops more. */
static void follow_cpus(struct bpf *bpf)
{
	struct tables *tables = bpf->tables;

	for (uint32_t cpu = 0; cpu < bpf->rings->cpu_count; cpu++) {
		const __u64 *drops = bpf->programs.statuses[cpu].drops;

		if (bpf->rings->fds[cpu] >= 0 ||
		    !(drops[FBT_DROP_RING] | drops[FBT_DROP_AGGREGATION]) ||
		    (tables && tables->fds[cpu] < 0 && tables_add(tables, cpu)) ||
		    rings_add(bpf->rings, cpu))
			continue;
		programs_add_cpu(&bpf->programs, cpu, bpf->rings->fds[cpu],
				 tables ? tables->fds[cpu] : -1);
	}
}

static int bpf_poll(struct backend *backend, int timeout_ms, const struct backend_sink *sink,
		    struct fbu_error *err G_GNUC_UNUSED)
{
	struct bpf *bpf = (struct bpf *)backend;

	rings_wait(bpf->rings, timeout_ms);
	bpf->programs.controls->hurried = false;
	programs_set_clock(&bpf->programs);
	follow_cpus(bpf);
	return deliver(bpf, sink);
}

static int bpf_stop(struct backend *backend, const struct backend_sink *sink, struct fbu_error *err)
{
	struct bpf *bpf = (struct bpf *)backend;

	sites_stop(bpf->sites, bpf->withheld);
	links_stop(bpf->links, bpf->withheld);
	programs_turn(&bpf->programs, KEEP_TABLES);
	return deliver(bpf, sink) ?: fire(bpf, bpf->end, err) ?: deliver(bpf, sink);
}

static int bpf_status(struct backend *backend, struct backend_status *status,
		      struct fbu_error *err G_GNUC_UNUSED)
{
	struct bpf *bpf = (struct bpf *)backend;

	*status = (struct backend_status){ .drops = bpf->drops };
	if (!bpf->sites)
		return 0;
	status->exited = bpf->programs.controls->exit & EXITED;
	status->exit_status = (int)bpf->programs.controls->exit;
	if (bpf->programs.controls->module_changes_lost)
		status->aborted = "modules came and went faster than the consumer could follow";
	status->cpu_count = bpf->rings->cpu_count;
	for (uint32_t cpu = 0; cpu < status->cpu_count; cpu++) {
		for (int cause = 0; cause < FBT_DROP_SLOTS; cause++)
			bpf->drops[cpu][cause] = bpf->programs.statuses[cpu].drops[cause] +
						 (cpu ? 0 : bpf->withheld[cause]);
	}
	return 0;
}

static int bpf_take_aggregations(struct backend *backend,
				 int (*take)(void *arg, const void *entries, size_t size),
				 void *arg, struct fbu_error *err G_GNUC_UNUSED)
{
	struct bpf *bpf = (struct bpf *)backend;

	if (!bpf->tables)
		return 0;
	programs_turn(&bpf->programs, SWAP_TABLES);
	return tables_take(bpf->tables, bpf->programs.controls->turn - SWAP_TABLES,
			   backend->names_keys ? bpf->module_changes : 0, take, arg);
}

static bool bpf_learn_stack(struct backend *backend, const struct backend_lesson *lesson)
{
	struct known_frame *known = ((struct bpf *)backend)->programs.known;

	return known && known_learn(known, lesson);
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
	.take_aggregations = bpf_take_aggregations,
	.learn_stack = bpf_learn_stack,
	.close = bpf_close,
};
