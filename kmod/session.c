// SPDX-License-Identifier: GPL-2.0
/* The life of a session. */
#include "kmod/session.h"

#include "kmod/buffers.h"
#include "kmod/enable.h"
#include "kmod/events/events.h"
#include "kmod/learn.h"
#include "kmod/modules.h"
#include "kmod/text/arm.h"
#include "kmod/text/patch.h"
#include "kmod/trap/env.h"
#include "kmod/trap/vtime.h"
#include "kmod/signals.h"
#include "kmod/watchdog.h"

#include <linux/cpu.h>
#include <linux/mm.h>
#include <linux/pid_namespace.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

DEFINE_MUTEX(control_lock);
LIST_HEAD(sessions);

static void wake_consumer(struct irq_work *work)
{
	wake_up_all(&container_of(work, struct session, wake_work)->wait);
}

struct session *session_new(void)
{
	struct session *session = kzalloc(sizeof(*session), GFP_KERNEL);

	if (!session)
		return NULL;
	session->pid_ns = get_pid_ns(task_active_pid_ns(current));
	INIT_LIST_HEAD(&session->link);
	INIT_LIST_HEAD(&session->batches);
	INIT_LIST_HEAD(&session->hook_blocks);
	INIT_LIST_HEAD(&session->module_events);
	init_waitqueue_head(&session->wait);
	init_irq_work(&session->wake_work, wake_consumer);
	watchdog_prepare(session);
	session->cpus = alloc_percpu(struct session_cpu);
	session->events = events_new();
	if (session->cpus && session->events)
		return session;
	session_free(session);
	return NULL;
}

void session_free(struct session *session)
{
	mutex_lock(&control_lock);
	session_stop(session);
	list_del(&session->link);
	modules_discard_events(session);
	mutex_unlock(&control_lock);

	watchdog_finish(session);
	irq_work_sync(&session->wake_work);
	signals_flush();
	buffers_free(session);
	free_percpu(session->cpus);
	enable_free(session);
	kvfree(session->vtime_floors);
	learn_free(session->known);
	kvfree(session->watches);
	vfree(session->notes);
	vfree(session->tail_calls);
	vfree(session->vm_memory);
	kvfree(session->image);
	put_pid_ns(session->pid_ns);
	kfree(session);
}

static int load_program(struct session *session, struct fbt_load *load)
{
	struct vm_verdict verdict = { "", 0 };
	size_t size = vm_size(session->image, load->image.count, load->dynvar_size, &verdict);

	if (size) {
		session->vm_memory = buffers_allocate(size);
		if (!session->vm_memory)
			return -ENOMEM;
		session->vm = vm_load(session->vm_memory, session->image, load->image.count,
				      load->dynvar_size, &verdict);
	}
	if (session->vm)
		return 0;
	strscpy_pad(load->bad_rule, verdict.rule, sizeof(load->bad_rule));
	load->bad_insn = verdict.insn;
	return -ENOEXEC;
}

static int load_all(struct session *session, struct fbt_load *load)
{
	const u32 flags = FBT_LOAD_CAPTURE | FBT_LOAD_CUT_TABLES | FBT_LOAD_LOWER_RING |
			  FBT_LOAD_LOWER_TABLE | FBT_LOAD_LEAN;
	int ret;

	if (load->flags & ~flags || !load->ring_size || !PAGE_ALIGNED(load->ring_size) ||
	    load->table_size < VM_TABLE_MIN_SIZE)
		return -EINVAL;
	if (max3(load->ring_size, load->table_size, load->dynvar_size) > FBT_MAX_BUFFER_SIZE)
		return -E2BIG;
	session->captures = load->flags & FBT_LOAD_CAPTURE;
	session->is_lean = load->flags & FBT_LOAD_LEAN;
	session->cuts_tables = load->flags & FBT_LOAD_CUT_TABLES && !session->captures;
	session->check_interval = watchdog_interval(load->image.count);
	session->queue_clock = load->queue_clock;
	session->task_clock = load->task_clock;
	session->vtime_floors = kvzalloc(sizeof(*session->vtime_floors), GFP_KERNEL);
	ret = session->vtime_floors ? load_program(session, load) : -ENOMEM;
	return ret ?: buffers_start(session, load);
}

int session_load(struct session *session, struct fbt_load *load, void *image)
{
	int ret;

	if (session->state != SESSION_GREETED) {
		kvfree(image);
		return -EBADFD;
	}
	session->image = image;
	ret = load_all(session, load);
	session->state = ret ? SESSION_BROKEN : SESSION_LOADED;
	smp_store_release(&session->buffers_ready, !ret);
	return ret;
}

/*
 * A CPU goes on firing for a moment after it has gone offline, when it answers no interrupt. The
 * wait is bounded, since the kernel may reset such a CPU in the midst of a firing.
 */
static void wait_for_offline_cpu(unsigned int cpu)
{
	unsigned long deadline = jiffies + HZ;

	while (!cpu_online(cpu) && smp_load_acquire(per_cpu_ptr(&fire_in_progress, cpu)) &&
	       time_before(jiffies, deadline))
		schedule_timeout_uninterruptible(1);
}

void session_wait_for_firings(void)
{
	unsigned int cpu;

	patch_wait_for_probes();
	for_each_possible_cpu(cpu)
		wait_for_offline_cpu(cpu);
}

static void fire_builtin(struct session *session, unsigned int id)
{
	static const u64 no_args[1];
	const struct firing firing = { .origin = FBT_ORIGIN_CALLBACK, .args = no_args };

	if (session->builtin[id])
		probe_fire_always(session->builtin[id], &firing);
}

int session_go(struct session *session)
{
	if (session->state != SESSION_LOADED)
		return -EBADFD;
	session->state = SESSION_STARTED;
	watchdog_start(session);
	fire_builtin(session, FBT_PROBE_BEGIN);
	if (atomic64_read(&session->exit) || atomic_read(&session->abort))
		return 0;
	smp_store_release(&session->running, true);
	events_start(session->events);
	return 0;
}

void session_stop(struct session *session)
{
	WRITE_ONCE(session->running, false);
	if (session->state == SESSION_LOADED || session->state == SESSION_STARTED)
		session->state = SESSION_STOPPED;
	if (!session->events)
		return;
	events_free(session->events);
	session->events = NULL;
	arm_remove_session(session);
	session_wait_for_firings();
}

int session_end(struct session *session)
{
	if (session->state != SESSION_STOPPED)
		return -EBADFD;
	session->state = SESSION_ENDED;
	fire_builtin(session, FBT_PROBE_END);
	return 0;
}

static void swap_tables(void *arg)
{
	struct session_cpu *state = arg;

	/* A firing in an NMI may come at any point here: the machine's own pointer is one store. */
	swap(state->table, state->spare_table);
	vm_cpu_set_table(state->vm, state->table);
}

struct vm_table *session_swap_table(struct session *session, unsigned int cpu)
{
	struct session_cpu *state = per_cpu_ptr(session->cpus, cpu);

	cpus_read_lock();
	if (!cpu_online(cpu) || smp_call_function_single(cpu, swap_tables, state, true)) {
		swap_tables(state);
		smp_mb(); /* the new table, before the look at the CPU's firing */
		wait_for_offline_cpu(cpu);
	}
	cpus_read_unlock();
	return state->spare_table;
}
