/* SPDX-License-Identifier: GPL-2.0 */
/* A session: one open of the device, with its program, probes and buffers. */
#ifndef KMOD_SESSION_H
#define KMOD_SESSION_H

#include "kmod/ring.h"
#include "provider/vm/vm.h"

#include <linux/irq_work.h>
#include <linux/mutex.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

/* Serialises everything that is not a firing. Never held while touching user memory. */
extern struct mutex control_lock;
extern struct list_head sessions;

/* Owned by its session, and freed with it. */
struct probe {
	struct session *session;
	struct vm_probe vm;
};

#define CAPTURE_SIZE (64 * 1024)

/* A firing in progress. Firings do not nest, so each of a session's CPUs has one. */
struct vm_env {
	struct session *session;
	struct session_cpu *cpu;
	const struct firing *firing;
	/* All zero as a firing begins, which takes one store. */
	union {
		u64 state;
		struct {
			u32 known; /* a bit for each of @vars that is set */
			u32 captured : 24; /* bytes in cpu->capture */
			/* The next record wants a snapshot only to name its stack. */
			u32 frames_suffice : 1;
			u32 has_frames : 1; /* cpu->frames are this firing's */
			/* FBT_EMIT_*: what the consumer will need, to run the program again. */
			u32 wanted : 2;
		};
	};
	u64 vars[FBT_VAR_COUNT];
};

/* Touched by its own CPU, with interrupts off. */
struct session_cpu {
	struct vm_env env;
	struct vm_cpu *vm; /* NULL while the CPU has no buffers */
	int until_check; /* firings until the watchdog next looks */
	struct ring ring;
	u64 drops[FBT_DROP_SLOTS];
	u64 random;
	u8 *capture; /* the memory parts of a FIRING record, while the program runs */
	struct vm_table *table, *spare_table;
	/* Since when the same task has kept the CPU from one that is due to run. */
	u64 hogged_since, hog;
	struct repeats *repeats;
	struct firing_frames *frames; /* NULL unless the program has FBT_IMAGE_FRAMES */
	u64 *user_tail; /* see FBT_PART_USER_TAIL; NULL unless the program has user stacks */
	u64 queue_clock, task_clock; /* the addresses of its run queue's clocks, or 0 */
	void *memory[3];
};

enum session_state {
	SESSION_NEW,
	SESSION_GREETED,
	SESSION_LOADED,
	SESSION_STARTED,
	SESSION_STOPPED,
	SESSION_ENDED,
	SESSION_BROKEN,
};

struct session {
	/* Read by firings. */
	bool running;
	bool captures;
	bool is_lean; /* FBT_LOAD_LEAN */
	int check_interval;
	unsigned int generation; /* grows when a module goes */
	struct session_cpu __percpu *cpus;
	struct known_stacks *known;
	struct tail_calls *tail_calls;
	struct watches *watches;
	struct call_notes *notes; /* set before any hook or watch that needs it is published */
	struct pid_namespace *pid_ns;
	struct vtime_floors *vtime_floors;
	u64 watchdog_ran;

	/* Written by firings. */
	atomic_t wake_pending;
	atomic64_t exit; /* the status, with SESSION_EXITED */
	atomic_t abort;
	u64 hints[FBT_HINT_COUNT];
	struct irq_work wake_work;
	atomic_t links_asked; /* see FBT_USER_LINKER */
	u32 links_armed;

	/* Under control_lock. */
	struct list_head link;
	enum session_state state;
	void *image, *vm_memory;
	struct vm *vm;
	size_t ring_size, table_size;
	u64 queue_clock, task_clock; /* as in struct fbt_load */
	bool cuts_tables; /* see cut.h */
	struct probe *builtin[FBT_PROBE_ERROR + 1];
	struct list_head batches, hook_blocks;
	size_t probe_count, enabling_count, site_count, event_count, string_bytes;
	size_t user_site_count;
	struct events *events;
	struct list_head module_events;
	size_t module_event_count, ghost_bytes;

	wait_queue_head_t wait;
	struct delayed_work watchdog;
	struct task_struct *consumer;
	unsigned long consumer_sleeps;
	u64 consumer_ran;
	unsigned long draining;
	struct hlist_node hotplug;
	bool follows_cpus; /* @hotplug is registered */
	atomic_t buffered_cpus;
	bool buffers_ready; /* with release and acquire: mmap and poll take no lock */
};

#define SESSION_EXITED (1LL << 32)

/* NULL if there is no memory. The device's file owns the session. */
struct session *session_new(void);
/* Stops it and frees all that it holds. May sleep; takes control_lock. */
void session_free(struct session *session);

/* Under control_lock. This takes over @image, whether or not it succeeds. */
int session_load(struct session *session, struct fbt_load *load, void *image);
int session_go(struct session *session);
/* Takes every probe out. */
void session_stop(struct session *session);
int session_end(struct session *session);
/*
 * Gives the CPU, which must have buffers, its spare table, and returns the one that it had. That
 * stays the session's: the caller must empty it before the next swap.
 */
struct vm_table *session_swap_table(struct session *session, unsigned int cpu);

/* Returns when the firings under way have ended, on a CPU that is dying too. May sleep. */
void session_wait_for_firings(void);

/* Context: any. */
void session_wake(struct session *session);
void session_abort(struct session *session, enum fbt_abort cause);

static inline void session_drop(struct session *session, enum fbt_drop cause)
{
	this_cpu_inc(session->cpus->drops[cause]);
}

#endif
