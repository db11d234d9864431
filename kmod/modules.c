// SPDX-License-Identifier: GPL-2.0
/*
 * Follows modules. Records that are still queued must unwind against the code that was there when
 * they fired, so the event of a module's going keeps a copy of it, its ghost, for the consumer.
 */
#include "kmod/modules.h"

#include "kmod/cut.h"
#include "kmod/kernel/symbols.h"
#include "kmod/learn.h"
#include "kmod/text/arm.h"
#include "kmod/text/patch.h"
#include "kmod/text/vet.h"
#include "kmod/watch.h"

#include <linux/slab.h>

#define MAX_EVENTS 8192
#define MAX_GHOST_BYTES (256 << 20)
#define ARMING_WAIT (10 * HZ)

struct ghost {
	unsigned int users;
	size_t size;
	int area_count;
	struct fbt_range areas[REGION_MAX_AREAS];
	u8 bytes[];
};

struct queued_event {
	struct list_head link;
	struct fbt_module_event event;
	struct ghost *ghost;
	struct arming *arming;
	struct list_head cuts;
};

/* A module's init waits on this while consumers put their probes in it. */
struct arming {
	unsigned int users;
	struct completion done;
};

static struct ghost *ghost_new(const struct region *region, bool init_only)
{
	struct ghost shape = { .users = 1 }, *ghost;
	u8 *to;

	shape.area_count = region_areas(region, init_only, shape.areas);
	for (int i = 0; i < shape.area_count; i++)
		shape.size += shape.areas[i].size;
	ghost = vzalloc(sizeof(*ghost) + shape.size);
	if (!ghost)
		return NULL;
	*ghost = shape;
	to = ghost->bytes;
	patch_lock();
	for (int i = 0; i < shape.area_count; to += shape.areas[i++].size)
		patch_read(to, shape.areas[i].start, shape.areas[i].size);
	patch_unlock();
	return ghost;
}

static void ghost_put(struct ghost *ghost)
{
	if (ghost && !--ghost->users)
		vfree(ghost);
}

static bool ghost_read(const struct ghost *ghost, void *buf, unsigned long addr, size_t size)
{
	const u8 *from = ghost->bytes;

	for (int i = 0; i < ghost->area_count; from += ghost->areas[i++].size) {
		if (range_has(&ghost->areas[i], addr) &&
		    range_has(&ghost->areas[i], addr + size - 1)) {
			memcpy(buf, from + (addr - ghost->areas[i].start), size);
			return true;
		}
	}
	return false;
}

static void arming_put(struct arming *arming)
{
	if (!arming)
		return;
	if (--arming->users == 1)
		complete(&arming->done);
	else if (!arming->users)
		kfree(arming);
}

static struct queued_event *queue(struct session *session, const struct region *region,
				  enum fbt_module_change change, struct ghost *ghost)
{
	struct queued_event *queued;

	if (session->module_event_count >= MAX_EVENTS || session->ghost_bytes > MAX_GHOST_BYTES)
		return NULL;
	queued = kzalloc(sizeof(*queued), GFP_KERNEL);
	if (!queued)
		return NULL;
	queued->event = region->layout;
	queued->event.change = change;
	queued->event.timestamp = ktime_get_mono_fast_ns();
	INIT_LIST_HEAD(&queued->cuts);
	queued->ghost = ghost;
	if (ghost) {
		ghost->users++;
		session->ghost_bytes += ghost->size;
	}
	session->module_event_count++;
	list_add_tail(&queued->link, &session->module_events);
	return queued;
}

static void announce(const struct region *region, enum fbt_module_change change,
		     struct arming *arming)
{
	bool takes_memory = change == FBT_MODULE_STARTED || change == FBT_MODULE_GONE;
	struct ghost *ghost = NULL;
	struct session *session;

	if (takes_memory && !list_empty(&sessions))
		ghost = ghost_new(region, change == FBT_MODULE_STARTED);
	list_for_each_entry(session, &sessions, link) {
		/* A consumer that has fallen behind is not waited for again. */
		bool waits = arming && session->running && list_empty(&session->module_events);
		struct queued_event *queued;

		if (change == FBT_MODULE_GONE)
			learn_forget(session);
		queued = takes_memory && !ghost ? NULL : queue(session, region, change, ghost);
		if (!queued || (session->cuts_tables && session->buffers_ready &&
				cuts_make(session, &queued->cuts))) {
			session_abort(session, FBT_ABORT_MODULES);
			continue;
		}
		if (waits) {
			queued->arming = arming;
			arming->users++;
		}
		session_wake(session);
	}
	ghost_put(ghost);
}

static struct region *add_region(struct module *module)
{
	struct region *region = region_new(module, GFP_KERNEL);

	if (region)
		list_add_tail(&region->link, &regions);
	return region;
}

static void on_coming(struct module *module)
{
	struct region *region = add_region(module);
	struct arming *arming = kzalloc(sizeof(*arming), GFP_KERNEL);

	if (arming) {
		arming->users = 1;
		init_completion(&arming->done);
	}
	if (region)
		announce(region, FBT_MODULE_LOADED, arming);
	if (arming && arming->users > 1) {
		mutex_unlock(&control_lock);
		wait_for_completion_killable_timeout(&arming->done, ARMING_WAIT);
		mutex_lock(&control_lock);
	}
	arming_put(arming);
}

static void on_live(struct module *module, struct region *region)
{
	if (region) {
		watch_forget(&region->layout.init_text);
		region_started(region);
		announce(region, FBT_MODULE_STARTED, NULL);
	} else if ((region = add_region(module))) {
		announce(region, FBT_MODULE_LOADED, NULL);
	}
}

static void on_going(struct region *region)
{
	arm_remove_range(&region->layout.text);
	vet_forget(&region->layout.text);
	watch_forget(&region->layout.text);
	watch_forget(&region->layout.init_text);
	announce(region, FBT_MODULE_GONE, NULL);
	region_free(region);
}

static int on_module_change(struct notifier_block *block, unsigned long state, void *module)
{
	struct region *region;

	mutex_lock(&control_lock);
	region = region_of_module(module);
	if (state == MODULE_STATE_COMING)
		on_coming(module);
	else if (state == MODULE_STATE_LIVE)
		on_live(module, region);
	else if (state == MODULE_STATE_GOING && region)
		on_going(region);
	mutex_unlock(&control_lock);
	return NOTIFY_OK;
}

/* Last, so that the kernel has patched a new module's jump labels and registered its BTF. */
static struct notifier_block module_notifier = { .notifier_call = on_module_change,
						 .priority = INT_MIN };

int modules_init(void)
{
	int ret = register_module_notifier(&module_notifier);

	if (ret)
		return ret;
	mutex_lock(&control_lock);
	ret = regions_init();
	mutex_unlock(&control_lock);
	if (ret)
		modules_exit();
	return ret;
}

void modules_exit(void)
{
	struct region *region;

	unregister_module_notifier(&module_notifier);
	list_for_each_entry(region, &regions, link)
		vet_forget(&region->layout.text);
	regions_exit();
}

int modules_queue_present(struct session *session)
{
	struct region *region;

	list_for_each_entry(region, &regions, link) {
		if (region->module && !queue(session, region, FBT_MODULE_PRESENT, NULL))
			return -ENOMEM;
	}
	return 0;
}

static struct queued_event *first_event(struct session *session)
{
	return list_first_entry_or_null(&session->module_events, struct queued_event, link);
}

const struct fbt_module_event *modules_peek(struct session *session)
{
	return first_event(session) ? &first_event(session)->event : NULL;
}

struct cut *modules_next_cut(struct session *session, unsigned int cpu)
{
	struct queued_event *queued = first_event(session);

	return queued ? cuts_take(session, &queued->cuts, cpu) : cut_table(session, cpu);
}

int modules_acknowledge(struct session *session)
{
	struct queued_event *queued = first_event(session);

	if (!queued)
		return -ENOENT;
	list_del(&queued->link);
	session->module_event_count--;
	session->ghost_bytes -= queued->ghost ? queued->ghost->size : 0;
	ghost_put(queued->ghost);
	cuts_free(session, &queued->cuts);
	arming_put(queued->arming);
	kfree(queued);
	return 0;
}

void modules_discard_events(struct session *session)
{
	while (!modules_acknowledge(session))
		;
}

bool modules_read(struct session *session, void *buf, unsigned long addr, size_t size)
{
	struct queued_event *queued;
	bool ok;

	if (addr + size < addr)
		return false;
	list_for_each_entry(queued, &session->module_events, link) {
		if (queued->ghost && ghost_read(queued->ghost, buf, addr, size))
			return true;
	}
	patch_lock();
	ok = patch_read(buf, addr, size);
	patch_unlock();
	return ok;
}
