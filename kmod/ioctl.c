// SPDX-License-Identifier: GPL-2.0
/* Moves each ioctl's arguments in and its results out, outside control_lock. */
#include "kmod/ioctl.h"

#include "kmod/buffers.h"
#include "kmod/cut.h"
#include "kmod/enable.h"
#include "kmod/learn.h"
#include "kmod/modules.h"
#include "kmod/text/patch.h"
#include "kmod/text/vet.h"
#include "kmod/user.h"
#include "kmod/watch.h"
#include "kmod/watchdog.h"

union argument {
	struct fbt_hello hello;
	struct fbt_read read;
	struct fbt_vet vet;
	struct fbt_load load;
	struct fbt_enable enable;
	struct fbt_status status;
	struct fbt_drain drain;
	struct fbt_module_event module;
	struct fbt_learn learn;
	struct fbt_array watches;
	struct fbt_note note;
	u32 links;
};

static int do_hello(struct session *session, union argument *arg)
{
	u32 theirs = arg->hello.version;
	int ret;

	arg->hello = (struct fbt_hello){ FBT_ABI_VERSION, nr_cpu_ids };
	if (theirs != FBT_ABI_VERSION)
		return -EPROTO;
	if (session->state != SESSION_NEW)
		return -EBADFD;
	list_add(&session->link, &sessions);
	ret = modules_queue_present(session);
	WRITE_ONCE(session->state, ret ? SESSION_BROKEN : SESSION_GREETED);
	return ret;
}

static int do_read(struct session *session, union argument *arg)
{
	size_t size = arg->read.bytes.count;
	void *buf;
	int ret;

	if (!size || size > FBT_MAX_READ)
		return size ? -E2BIG : 0;
	buf = kvmalloc(size, GFP_KERNEL);
	if (!buf)
		return -ENOMEM;
	mutex_lock(&control_lock);
	ret = modules_read(session, buf, arg->read.addr, size) ? 0 : -EFAULT;
	mutex_unlock(&control_lock);
	ret = ret ?: user_put(arg->read.bytes.items, buf, size);
	kvfree(buf);
	return ret;
}

static int do_vet(struct session *session, union argument *arg)
{
	size_t count = arg->vet.functions.count;
	struct vetted vetted;
	u64 *functions;
	int ret = user_get_array(&functions, &arg->vet.functions, sizeof(u64), FBT_MAX_PROBES);
	u8 *refusals = (u8 *)functions;

	if (!ret) {
		mutex_lock(&control_lock);
		patch_lock();
		for (size_t i = 0; i < count; i++) {
			refusals[i] = vet_function(functions[i], &vetted);
			cond_resched();
		}
		patch_unlock();
		mutex_unlock(&control_lock);
		ret = user_put(arg->vet.refusals, refusals, count);
	}
	kvfree(functions);
	return ret;
}

static int do_load(struct session *session, union argument *arg)
{
	void *image;
	int ret = user_get_array(&image, &arg->load.image, 1, FBT_MAX_PROGRAM_SIZE);

	if (ret) {
		kvfree(image);
		return ret;
	}
	mutex_lock(&control_lock);
	ret = session_load(session, &arg->load, image);
	mutex_unlock(&control_lock);
	return ret;
}

static int do_enable(struct session *session, union argument *arg)
{
	return enable_probes(session, &arg->enable);
}

static int do_go(struct session *session, union argument *arg)
{
	return session_go(session);
}

static int do_stop(struct session *session, union argument *arg)
{
	if (session->state == SESSION_GREETED)
		return -EBADFD;
	session_stop(session);
	return 0;
}

static int do_end(struct session *session, union argument *arg)
{
	return session_end(session);
}

static int put_drops(struct session *session, u64 to)
{
	unsigned int cpu;
	int ret = 0;

	for_each_possible_cpu(cpu) {
		u64 drops[FBT_DROP_SLOTS];

		for (int i = 0; i < FBT_DROP_SLOTS; i++)
			drops[i] = READ_ONCE(per_cpu_ptr(session->cpus, cpu)->drops[i]);
		ret = ret ?: user_put(to + cpu * sizeof(drops), drops, sizeof(drops));
	}
	return ret;
}

static int do_status(struct session *session, union argument *arg)
{
	struct fbt_status *status = &arg->status;
	s64 exit;

	if (!status->drops)
		atomic_xchg(&session->wake_pending, 0);
	/* Before the time, so that the records of the firing that ended the session are older. */
	exit = atomic64_read(&session->exit);
	status->exited = !!exit;
	status->exit_status = (s32)exit;
	status->abort = atomic_read(&session->abort);
	status->now = ktime_get_mono_fast_ns();
	if (status->sync)
		session_wait_for_firings();
	status->ring_count = atomic_read_acquire(&session->buffered_cpus);
	status->module_event = 0;
	if (!list_empty_careful(&session->module_events)) {
		mutex_lock(&control_lock);
		status->module_event = modules_peek(session) ? modules_peek(session)->timestamp : 0;
		mutex_unlock(&control_lock);
	}
	status->links = atomic_read(&session->links_asked);
	for (int i = 0; i < FBT_HINT_COUNT; i++)
		status->hints[i] = READ_ONCE(session->hints[i]);
	return status->drops ? put_drops(session, status->drops) : 0;
}

static int drain_table(struct session *session, struct fbt_drain *drain)
{
	struct vm_table *table;
	const void *entries;
	size_t size;
	int ret;

	if (test_and_set_bit_lock(0, &session->draining))
		return -EBUSY;
	table = session_swap_table(session, drain->cpu);
	entries = vm_table_entries(table, &size);
	ret = user_put(drain->entries.items, entries, size);
	drain->entries.count = size;
	if (size)
		vm_table_reset(table);
	clear_bit_unlock(0, &session->draining);
	return ret;
}

static int drain_cut(struct session *session, struct fbt_drain *drain)
{
	struct cut *cut;
	int ret;

	mutex_lock(&control_lock);
	cut = modules_next_cut(session, drain->cpu);
	mutex_unlock(&control_lock);
	drain->entries.count = 0;
	if (IS_ERR_OR_NULL(cut))
		return PTR_ERR_OR_ZERO(cut);
	ret = user_put(drain->entries.items, cut->entries, cut->size);
	drain->entries.count = cut->size;
	kvfree(cut);
	return ret;
}

static int do_drain(struct session *session, union argument *arg)
{
	struct fbt_drain *drain = &arg->drain;

	if (!smp_load_acquire(&session->buffers_ready) || session->captures)
		return -EBADFD;
	if (drain->pad || drain->entries.count < session->table_size)
		return -EINVAL;
	if (!buffers_of(session, drain->cpu))
		return -ENXIO;
	return session->cuts_tables ? drain_cut(session, drain) : drain_table(session, drain);
}

static int do_module_peek(struct session *session, union argument *arg)
{
	if (!modules_peek(session))
		return -ENOENT;
	arg->module = *modules_peek(session);
	return 0;
}

static int do_module_ack(struct session *session, union argument *arg)
{
	return modules_acknowledge(session);
}

static int do_learn(struct session *session, union argument *arg)
{
	struct fbt_input *inputs = NULL;
	struct fbt_step *steps;
	int ret = user_get_array(&steps, &arg->learn.steps, sizeof(*steps), FBT_MAX_STEPS);

	ret = ret ?: user_get_array(&inputs, &arg->learn.inputs, sizeof(*inputs), FBT_MAX_INPUTS);
	if (!ret) {
		mutex_lock(&control_lock);
		ret = learn_stack(session, &arg->learn, steps, inputs);
		mutex_unlock(&control_lock);
	}
	kvfree(steps);
	kvfree(inputs);
	return ret;
}

static int do_watch(struct session *session, union argument *arg)
{
	struct fbt_watch *watches;
	int ret = user_get_array(&watches, &arg->watches, sizeof(*watches), FBT_MAX_WATCHES);

	if (!ret) {
		mutex_lock(&control_lock);
		ret = watch_replace(session, watches, arg->watches.count);
		mutex_unlock(&control_lock);
	}
	kvfree(watches);
	return ret;
}

static int do_note(struct session *session, union argument *arg)
{
	return watch_add_note(session, &arg->note);
}

static int do_linked(struct session *session, union argument *arg)
{
	WRITE_ONCE(session->links_armed, arg->links);
	wake_up_all(&session->wait);
	return 0;
}

static const struct handler {
	unsigned int command;
	bool locked; /* it runs under control_lock */
	int (*run)(struct session *session, union argument *arg);
} handlers[] = {
	{ FBT_IOC_STATUS, false, do_status },
	{ FBT_IOC_READ, false, do_read },
	{ FBT_IOC_LEARN, false, do_learn },
	{ FBT_IOC_DRAIN, false, do_drain },
	{ FBT_IOC_HELLO, true, do_hello },
	{ FBT_IOC_VET, false, do_vet },
	{ FBT_IOC_LOAD, false, do_load },
	{ FBT_IOC_ENABLE, false, do_enable },
	{ FBT_IOC_GO, true, do_go },
	{ FBT_IOC_STOP, true, do_stop },
	{ FBT_IOC_END, true, do_end },
	{ FBT_IOC_MODULE_PEEK, true, do_module_peek },
	{ FBT_IOC_MODULE_ACK, true, do_module_ack },
	{ FBT_IOC_WATCH, false, do_watch },
	{ FBT_IOC_NOTE, true, do_note },
	{ FBT_IOC_LINKED, false, do_linked },
};

long ioctl_dispatch(struct session *session, unsigned int command, unsigned long user)
{
	const struct handler *handler = handlers;
	union argument arg;
	int ret;

	while (handler->command != command) {
		if (++handler == handlers + ARRAY_SIZE(handlers))
			return -ENOTTY;
	}
	if (command != FBT_IOC_HELLO && READ_ONCE(session->state) == SESSION_NEW)
		return -EBADFD;
	memset(&arg, 0, _IOC_SIZE(command));
	if (_IOC_DIR(command) & _IOC_WRITE &&
	    copy_from_user(&arg, (void __user *)user,
			   min_t(size_t, _IOC_SIZE(command), sizeof(arg))))
		return -EFAULT;
	if (handler->locked)
		mutex_lock(&control_lock);
	ret = handler->run(session, &arg);
	if (handler->locked)
		mutex_unlock(&control_lock);
	watchdog_feed(session);
	/* Results are copied out after a failure too, since some of them say what was wrong. */
	if (_IOC_DIR(command) & _IOC_READ)
		return user_put(user, &arg, min_t(size_t, _IOC_SIZE(command), sizeof(arg))) ?: ret;
	return ret;
}
