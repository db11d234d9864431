// SPDX-License-Identifier: GPL-2.0
/* Sizes and allocates a session's buffers, following CPUs as they come online. */
#include "kmod/buffers.h"

#include "kmod/fire.h"
#include "kmod/trap/frames.h"
#include "kmod/trap/repeat.h"

#include <linux/cpuhotplug.h>
#include <linux/mm.h>
#include <linux/random.h>
#include <linux/vmalloc.h>

static enum cpuhp_state hotplug_state;

static bool fits_in_memory(u64 bytes)
{
	return bytes >> PAGE_SHIFT <= si_mem_available() / 2;
}

/* Fails rather than make the kernel kill something for the memory. */
static void *allocate(size_t size)
{
	return __vmalloc(size, GFP_KERNEL | __GFP_ZERO | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
}

void *buffers_allocate(size_t size)
{
	return fits_in_memory(size) ? allocate(size) : NULL;
}

/* Of each of a CPU's two tables. */
static size_t table_size(const struct session *session)
{
	return session->captures ? 0 : vm_table_size(session->vm, session->table_size);
}

static size_t user_tail_size(const struct session *session)
{
	const struct fbt_image *header = session->image;

	return header->flags & FBT_IMAGE_USER_STACKS ? FBT_USER_TAIL_SIZE : 0;
}

static size_t frames_size(const struct session *session)
{
	const struct fbt_image *header = session->image;

	return header->flags & FBT_IMAGE_FRAMES ? sizeof(struct firing_frames) : 0;
}

static u64 cpu_size(const struct session *session)
{
	return session->ring_size + 2 * table_size(session) + vm_cpu_size(session->vm) +
	       user_tail_size(session) + frames_size(session) +
	       (session->captures ? CAPTURE_SIZE : sizeof(struct repeats));
}

static void free_cpu(struct session_cpu *state)
{
	vfree(state->ring.shared);
	vfree(state->capture);
	vfree(state->repeats);
	vfree(state->user_tail);
	vfree(state->frames);
	state->frames = NULL;
	state->user_tail = NULL;
	state->ring.shared = NULL;
	state->capture = NULL;
	state->repeats = NULL;
	for (size_t i = 0; i < ARRAY_SIZE(state->memory); i++) {
		vfree(state->memory[i]);
		state->memory[i] = NULL;
	}
}

static bool allocate_tables(struct session *session, struct session_cpu *state)
{
	size_t size = table_size(session);

	state->memory[1] = allocate(size);
	state->memory[2] = allocate(size);
	state->repeats = allocate(sizeof(*state->repeats));
	if (!state->memory[1] || !state->memory[2] || !state->repeats)
		return false;
	state->table = vm_table_init(state->memory[1], size);
	state->spare_table = vm_table_init(state->memory[2], size);
	return true;
}

static bool allocate_cpu(struct session *session, struct session_cpu *state)
{
	state->memory[0] = allocate(vm_cpu_size(session->vm));
	if (!state->memory[0] || !ring_init(&state->ring, session->ring_size))
		return false;
	if (user_tail_size(session)) {
		state->user_tail = allocate(user_tail_size(session));
		if (!state->user_tail)
			return false;
	}
	if (frames_size(session)) {
		state->frames = allocate(frames_size(session));
		if (!state->frames)
			return false;
	}
	if (!session->captures)
		return allocate_tables(session, state);
	state->capture = allocate(CAPTURE_SIZE);
	return state->capture;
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

/* Lets the CPU start even if there is no memory for it; its firings are then counted as missed. */
static int prepare_cpu(unsigned int cpu, struct hlist_node *node)
{
	struct session *session = hlist_entry(node, struct session, hotplug);
	struct session_cpu *state = per_cpu_ptr(session->cpus, cpu);
	bool late = READ_ONCE(session->buffers_ready);
	struct vm_cpu *vm;

	if (state->vm)
		return 0;
	if ((late && !fits_in_memory(cpu_size(session))) || !allocate_cpu(session, state)) {
		free_cpu(state);
		return late ? 0 : -ENOMEM;
	}
	state->env.session = session;
	state->env.cpu = state;
	state->random = get_random_u64() | 1;
	find_clocks(session, state, cpu);
	vm = vm_cpu_init(state->memory[0], session->vm);
	vm_cpu_set_table(vm, state->table);
	/* Pairs with the acquire in buffers_of(). */
	smp_store_release(&state->vm, vm);
	atomic_inc_return_release(&session->buffered_cpus);
	return 0;
}

/* Halves @size if @allowed, and if that leaves it whole pages and of some use. */
static bool halve(size_t *size, bool allowed)
{
	if (!allowed || *size / 2 < FBT_MIN_LOWERED_SIZE || !PAGE_ALIGNED(*size / 2))
		return false;
	*size /= 2;
	return true;
}

static bool lower_sizes(struct session *session, u32 flags)
{
	bool tables_gain = table_size(session) > session->table_size / 2;
	bool ring = halve(&session->ring_size, flags & FBT_LOAD_LOWER_RING);

	return halve(&session->table_size, flags & FBT_LOAD_LOWER_TABLE && tables_gain) || ring;
}

int buffers_start(struct session *session, struct fbt_load *load)
{
	int ret;

	session->ring_size = load->ring_size;
	session->table_size = load->table_size;
	while (!fits_in_memory(cpu_size(session) * num_online_cpus())) {
		if (!lower_sizes(session, load->flags))
			return -ENOMEM;
	}
	load->ring_size = session->ring_size;
	load->table_size = session->table_size;
	ret = cpuhp_state_add_instance(hotplug_state, &session->hotplug);
	session->follows_cpus = !ret;
	return ret;
}

void buffers_free(struct session *session)
{
	unsigned int cpu;

	if (session->follows_cpus)
		cpuhp_state_remove_instance_nocalls(hotplug_state, &session->hotplug);
	if (!session->cpus)
		return;
	for_each_possible_cpu(cpu)
		free_cpu(per_cpu_ptr(session->cpus, cpu));
}

struct session_cpu *buffers_of(struct session *session, unsigned long cpu)
{
	struct session_cpu *state;

	if (cpu >= nr_cpu_ids || !cpu_possible(cpu))
		return NULL;
	state = per_cpu_ptr(session->cpus, cpu);
	return smp_load_acquire(&state->vm) ? state : NULL;
}

/* CPUHP_BP_PREPARE_DYN callbacks run on another CPU, before the new one executes anything. */
int buffers_init(void)
{
	int ret = cpuhp_setup_state_multi(CPUHP_BP_PREPARE_DYN, "fbtrace/buffers:prepare",
					  prepare_cpu, NULL);

	if (ret < 0)
		return ret;
	hotplug_state = ret;
	return 0;
}

void buffers_exit(void)
{
	cpuhp_remove_multi_state(hotplug_state);
}
