// SPDX-License-Identifier: GPL-2.0
/* The life of a session. */
#include "kmod/session.h"

#include "kmod/enable.h"
#include "kmod/events/events.h"
#include "kmod/modules.h"
#include "kmod/text/arm.h"
#include "kmod/text/patch.h"
#include "kmod/trap/env.h"
#include "kmod/trap/repeat.h"
#include "kmod/trap/vtime.h"
#include "kmod/watchdog.h"

#include <linux/cpu.h>
#include <linux/mm.h>
#include <linux/pid_namespace.h>
#include <linux/random.h>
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

static void free_buffers(struct session *session)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		struct session_cpu *state = per_cpu_ptr(session->cpus, cpu);

		vfree(state->ring.shared);
		vfree(state->capture);
		vfree(state->repeats);
		for (size_t i = 0; i < ARRAY_SIZE(state->memory); i++)
			vfree(state->memory[i]);
	}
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
	if (session->cpus)
		free_buffers(session);
	free_percpu(session->cpus);
	enable_free(session);
	kvfree(session->vtime_floors);
	vfree(session->known);
	vfree(session->tail_calls);
	vfree(session->vm_memory);
	kvfree(session->image);
	put_pid_ns(session->pid_ns);
	kfree(session);
}

/* Fails rather than make the kernel kill something for the memory. */
static void *allocate(size_t size)
{
	return __vmalloc(size, GFP_KERNEL | __GFP_ZERO | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
}

static bool fits_in_memory(u64 bytes)
{
	return bytes >> PAGE_SHIFT <= si_mem_available() / 2;
}

static int allocate_cpu(struct session *session, struct session_cpu *state, size_t table_size)
{
	state->memory[0] = allocate(vm_cpu_size(session->vm));
	if (!state->memory[0] || !ring_init(&state->ring, session->ring_size))
		return -ENOMEM;
	state->vm = vm_cpu_init(state->memory[0], session->vm);
	state->random = get_random_u64() | 1;
	if (session->captures) {
		vm_cpu_set_table(state->vm, NULL);
		state->capture = allocate(CAPTURE_SIZE);
		return state->capture ? 0 : -ENOMEM;
	}
	state->memory[1] = allocate(table_size);
	state->memory[2] = allocate(table_size);
	state->repeats = allocate(sizeof(*state->repeats));
	if (!state->memory[1] || !state->memory[2] || !state->repeats)
		return -ENOMEM;
	state->table = vm_table_init(state->memory[1], table_size);
	state->spare_table = vm_table_init(state->memory[2], table_size);
	vm_cpu_set_table(state->vm, state->table);
	return 0;
}

/* The addresses come from user space, so they are taken only if they are RAM. */
static void find_clocks(const struct session *session, struct session_cpu *state, unsigned int cpu)
{
	u64 queue_clock = session->queue_clock + per_cpu_offset(cpu);
	u64 task_clock = session->task_clock + per_cpu_offset(cpu), word;

	if (!session->queue_clock || !memory_peek(&word, queue_clock, sizeof(word)) ||
	    !memory_peek(&word, task_clock, sizeof(word)))
		return;
	state->queue_clock = queue_clock;
	state->task_clock = task_clock;
}

static int load_program(struct session *session, struct fbt_load *load)
{
	struct vm_verdict verdict = { "", 0 };
	size_t size = vm_size(session->image, load->image.count, load->dynvar_size, &verdict);

	if (size) {
		if (!fits_in_memory(size) || !(session->vm_memory = allocate(size)))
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
	size_t table_size;
	unsigned int cpu;
	int ret;

	if (load->flags & ~(FBT_LOAD_CAPTURE | FBT_LOAD_CUT_TABLES) || !load->ring_size ||
	    !PAGE_ALIGNED(load->ring_size) || load->table_size < VM_TABLE_MIN_SIZE)
		return -EINVAL;
	if (max3(load->ring_size, load->table_size, load->dynvar_size) > FBT_MAX_BUFFER_SIZE)
		return -E2BIG;
	session->captures = load->flags & FBT_LOAD_CAPTURE;
	session->cuts_tables = load->flags & FBT_LOAD_CUT_TABLES && !session->captures;
	session->ring_size = load->ring_size;
	session->table_size = load->table_size;
	session->check_interval = watchdog_interval(load->image.count);
	session->queue_clock = load->queue_clock;
	session->task_clock = load->task_clock;
	session->vtime_floors = kvzalloc(sizeof(*session->vtime_floors), GFP_KERNEL);
	ret = session->vtime_floors ? load_program(session, load) : -ENOMEM;
	if (ret)
		return ret;
	table_size = session->captures ? 0 : vm_table_size(session->vm, load->table_size);
	if (!fits_in_memory((load->ring_size + 2 * table_size + vm_cpu_size(session->vm)) *
			    num_possible_cpus()))
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		find_clocks(session, per_cpu_ptr(session->cpus, cpu), cpu);
		ret = ret ?: allocate_cpu(session, per_cpu_ptr(session->cpus, cpu), table_size);
	}
	return ret;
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
	patch_wait_for_probes();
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
	if (!cpu_online(cpu) || smp_call_function_single(cpu, swap_tables, state, true))
		swap_tables(state);
	cpus_read_unlock();
	return state->spare_table;
}
