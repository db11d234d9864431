// SPDX-License-Identifier: GPL-2.0
/* The module backend: a session of fbtrace.ko, which runs the program at the probes. */
#include "provider/backends/module/module.h"

#include "provider/backends/module/watch.h"
#include "provider/vm/vm.h"

#include <poll.h>
#include <unistd.h>

/* Without a sync, a firing that is under way has a timestamp from a moment ago. */
#define UNSYNCED_LAG_NS 1000000000ULL

static const char *const abort_reasons[] = {
	[FBT_ABORT_DEADMAN] = "the consumer stopped responding",
	[FBT_ABORT_STARVATION] = "the probes were starving the machine",
	[FBT_ABORT_MODULES] = "modules came and went faster than the consumer could follow",
	[FBT_ABORT_SUSPEND] = "the machine is suspending or restarting",
};

static struct module_backend *module_of(struct backend *backend)
{
	return (struct module_backend *)backend;
}

static int request(struct module_backend *module, unsigned long command, void *arg,
		   const char *what, struct fbu_error *err)
{
	int ret = module_ioctl(module, command, arg);

	return ret ? fbu_fail(err, ret, "cannot %s: %s", what, g_strerror(-ret)) : 0;
}

static void module_close(struct backend *backend)
{
	struct module_backend *module = module_of(backend);

	if (!module)
		return;
	module_unmap_rings(module);
	follower_free(module->follower);
	watcher_free(module->watcher);
	catalog_free(backend->catalog);
	fbu_image_close(backend->image);
	host_free_local(backend->host);
	if (module->fd >= 0)
		close(module->fd);
	g_hash_table_unref(module->learned);
	g_free(module->entries);
	g_free(module->drops);
	g_free(module);
}

static int open_image(struct module_backend *module, struct fbu_error *err)
{
	struct fbt_module_event event;
	int ret = fbu_image_open_live(module_read, module, &module->base.image, err);

	if (ret)
		return ret;
	module->base.host = host_new_local(module->base.image);
	module->base.catalog = catalog_new(module->base.image);
	module->follower = follower_new(module->base.image, true);
	catalog_set_vetter(module->base.catalog, module_vet, module);
	while (!ret && !module_ioctl(module, FBT_IOC_MODULE_PEEK, &event))
		ret = module_apply_change(module, &event, NULL, err);
	return ret;
}

static int module_open(const struct backend_config *config, struct backend **backend,
		       struct fbu_error *err)
{
	struct module_backend *module = g_new0(struct module_backend, 1);
	int ret;

	module->base = (struct backend){ .ops = &module_backend_ops, .captures = config->capture };
	module->config = *config;
	module->config.table_size = MAX(config->table_size, VM_TABLE_MIN_SIZE);
	module->learned = g_hash_table_new(NULL, NULL);
	ret = module_open_device(module, err);
	ret = ret ? ret : open_image(module, err);
	if (ret) {
		module_close(&module->base);
		return ret;
	}
	module->drops = g_malloc0_n(module->cpu_count, sizeof(*module->drops));
	*backend = &module->base;
	return 0;
}

static int module_load(struct backend *backend, const void *image, size_t size,
		       struct fbu_error *err)
{
	struct module_backend *module = module_of(backend);
	size_t page = sysconf(_SC_PAGESIZE);
	size_t ring_size =
		(MAX(backend_ring_size(&module->config, image), 1) + page - 1) / page * page;
	bool lowers = module->config.lowers_fixed_sizes;
	struct fbt_load load = {
		.image = module_array(image, size),
		.ring_size = ring_size,
		.table_size = module->config.table_size,
		.dynvar_size = module->config.dynvar_size,
		.flags = (backend->captures ? FBT_LOAD_CAPTURE : 0) |
			 (module->config.capture ? 0 : FBT_LOAD_LEAN) |
			 (backend->names_keys ? FBT_LOAD_CUT_TABLES : 0) |
			 (module->config.ring_size_fixed && !lowers ? 0 : FBT_LOAD_LOWER_RING) |
			 (module->config.table_size_fixed && !lowers ? 0 : FBT_LOAD_LOWER_TABLE),
	};
	int ret;

	module->has_user_stacks = ((const struct fbt_image *)image)->flags & FBT_IMAGE_USER_STACKS;
	module_find_clocks(module, image, &load);
	ret = request(module, FBT_IOC_LOAD, &load, "load the program", err);
	if (ret == -ENOEXEC)
		return fbu_fail(err, ret, "the module's verifier refuses instruction %u: %s",
				load.bad_insn, load.bad_rule);
	if (ret == -ENOMEM)
		return fbu_fail(
			err, ret,
			"the buffers for %ld CPUs would take over half of the free memory; lower "
			"bufsize, aggsize or dynvarsize",
			sysconf(_SC_NPROCESSORS_ONLN));
	if (ret)
		return ret;
	module->ring_lowered = load.ring_size < ring_size;
	module->table_lowered = load.table_size < module->config.table_size;
	module->config.ring_size = load.ring_size;
	module->config.table_size = load.table_size;
	return module_map_rings(module, err);
}

static int module_start(struct backend *backend, struct fbu_error *err)
{
	int ret = module_send_rest(module_of(backend), err);

	if (ret)
		return ret;
	backend_raise_priority();
	module_note_sleepers(module_of(backend));
	module_of(backend)->started = true;
	return request(module_of(backend), FBT_IOC_GO, NULL, "start tracing", err);
}

static void report_lowered_sizes(struct module_backend *module, const struct backend_sink *sink)
{
	if (module->ring_lowered)
		backend_report_lowered(sink, "buffer", module->config.ring_size);
	if (module->table_lowered)
		backend_report_lowered(sink, "aggregation", module->config.table_size);
	module->ring_lowered = module->table_lowered = false;
}

/* Also maps the ring of any CPU that has come online. */
static int update_status(struct module_backend *module, struct fbu_error *err)
{
	int ret = request(module, FBT_IOC_STATUS, &module->status, "get the session's status", err);

	if (ret || module->status.ring_count <= module->ring_count)
		return ret;
	return module_map_rings(module, err);
}

/* Delivers what has happened so far: records, with the modules' changes in their places. */
static int deliver_all(struct module_backend *module, const struct backend_sink *sink,
		       struct fbu_error *err)
{
	struct fbt_status *status = &module->status;
	struct fbt_module_event event;
	int ret;

	/* The sync interrupts every CPU, so a session with nothing to deliver goes without. */
	*status = (struct fbt_status){ .sync = module_has_records(module) };
	ret = update_status(module, err);
	if (!ret && !status->sync &&
	    (status->exited || status->abort || status->module_event ||
	     module_has_records(module))) {
		status->sync = true;
		ret = update_status(module, err);
	}
	if (ret || !status->sync)
		return ret;
	while (!ret && status->module_event && !module_ioctl(module, FBT_IOC_MODULE_PEEK, &event) &&
	       event.timestamp <= status->now) {
		ret = module_deliver(module, event.timestamp, sink);
		ret = ret ? ret : module_apply_change(module, &event, sink, err);
	}
	return ret ? ret : module_deliver(module, status->now, sink);
}

static int catch_up(struct module_backend *module, const struct backend_sink *sink,
		    struct fbu_error *err)
{
	const struct fbt_status *status = &module->status;
	int ret = deliver_all(module, sink, err);

	if (!ret)
		backend_pass_time(
			&module->base,
			status->now - (status->sync ? 0 : MIN(status->now, UNSYNCED_LAG_NS)), sink);
	return ret;
}

static int module_poll(struct backend *backend, int timeout_ms, const struct backend_sink *sink,
		       struct fbu_error *err)
{
	struct module_backend *module = module_of(backend);
	int ret;

	report_lowered_sizes(module, sink);
	poll(&(struct pollfd){ .fd = module->fd, .events = POLLIN }, 1, timeout_ms);
	ret = catch_up(module, sink, err);
	return ret ?: module_follow_linkers(module, sink) ?: module_follow_hints(module, err);
}

static int module_stop(struct backend *backend, const struct backend_sink *sink,
		       struct fbu_error *err)
{
	struct module_backend *module = module_of(backend);
	int ret = request(module, FBT_IOC_STOP, NULL, "stop tracing", err);

	module->stopped = true;
	ret = ret ? ret : catch_up(module, sink, err);
	ret = ret ? ret : request(module, FBT_IOC_END, NULL, "fire END", err);
	return ret ? ret : catch_up(module, sink, err);
}

static int module_status(struct backend *backend, struct backend_status *status,
			 struct fbu_error *err)
{
	struct module_backend *module = module_of(backend);
	struct fbt_status now = { .drops = (uintptr_t)module->drops };
	uint32_t cause = module->status.abort;

	*status = (struct backend_status){
		.exited = module->status.exited && !backend->captures,
		.exit_status = module->status.exit_status,
		/* The firing that called exit() may have been dropped on its way here. */
		.finished = module->status.exited && backend->captures,
		.aborted = cause < G_N_ELEMENTS(abort_reasons) ? abort_reasons[cause] :
								 "unknown cause",
		.cpu_count = module->cpu_count,
		.drops = (const uint64_t(*)[FBT_DROP_SLOTS])module->drops,
	};
	return request(module, FBT_IOC_STATUS, &now, "get the session's status", err);
}

static int module_take_aggregations(struct backend *backend,
				    int (*take)(void *arg, const void *entries, size_t size),
				    void *arg, struct fbu_error *err)
{
	struct module_backend *module = module_of(backend);
	int ret = 0;

	if (!module->entries)
		module->entries = g_malloc(module->config.table_size);
	for (uint32_t cpu = 0; !ret && cpu < module->cpu_count; cpu++) {
		struct fbt_drain drain = { module_array(module->entries, module->config.table_size),
					   cpu, 0 };

		ret = request(module, FBT_IOC_DRAIN, &drain, "read the aggregations", err);
		if (ret == -ENXIO)
			ret = 0;
		else if (!ret && drain.entries.count)
			ret = take(arg, module->entries, drain.entries.count);
	}
	return ret;
}

const struct backend_ops module_backend_ops = {
	.name = "module",
	.open = module_open,
	.load = module_load,
	.enable = module_enable,
	.start = module_start,
	.poll = module_poll,
	.stop = module_stop,
	.status = module_status,
	.take_aggregations = module_take_aggregations,
	.learn_stack = module_learn_stack,
	.watch = module_watch,
	.close = module_close,
};
