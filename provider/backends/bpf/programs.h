/* SPDX-License-Identifier: GPL-2.0 */
/* The BPF programs and their maps, loaded into the kernel. */
#ifndef PROVIDER_BACKENDS_BPF_PROGRAMS_H
#define PROVIDER_BACKENDS_BPF_PROGRAMS_H

#include "provider/backends/bpf/shared.h"

#include <fbunwind.h>

/* Ends the message for whatever only the module can do. */
#define NEEDS_MODULE "; that needs the fbtrace module (-x backend=module)"

/* The skeleton owns the descriptors. They and the mappings last until programs_unload(). */
struct programs {
	struct capture *skeleton;
	uint32_t cpu_count;
	/* Shared with the kernel. */
	struct capture_site *sites; /* MAX_SITES */
	struct cpu_status *statuses;
	/* For attaching. */
	int kprobe_fd;
	int timer_fd;
	int module_load_fd, module_free_fd;
	int module_ring_fd;
};

/* Whether this kernel lets this process use BPF; if not, says what is missing. */
int programs_check(struct fbu_error *err);

/*
 * @programs must be zeroed. @ring_fds has a ring of @ring_size, or -1, for each of @cpu_count CPUs,
 * and at least one ring. The kernel copies @plans, and takes its own references to the rings.
 * @code is the header of the bytecode that the plans were made from.
 */
int programs_load(struct programs *programs, struct fbu_image *image, const struct fbt_image *code,
		  const struct plan *plans, uint32_t plan_count, const int *ring_fds,
		  uint32_t cpu_count, size_t ring_size, bool has_uprobes, struct fbu_error *err);
/* Accepts zeros, and what a failed load left. */
void programs_unload(struct programs *programs);

/* Sends the records of @cpu, which had no ring, to this one. */
int programs_set_ring(struct programs *programs, uint32_t cpu, int ring_fd);
/* While they are not running, only SITE_REQUEST makes records. */
void programs_set_running(struct programs *programs, bool running);
/* Brings walltimestamp up to date with changes to the clock. */
void programs_set_clock(struct programs *programs);
/* Whether a module has come or gone with no room in the ring to say so. */
bool programs_lost_modules(const struct programs *programs);
/* Tells the programs that every exit of @function is a site. */
int programs_watch(struct programs *programs, uint64_t function);
/* Makes the site at @index that of a system call's entry or return. */
void programs_set_syscall(struct programs *programs, uint32_t number, bool is_return,
			  uint32_t index);
/* Lets the programs read on through the instruction at @addr. Fails if there is no more room. */
int programs_note_patched(struct programs *programs, uint64_t addr, struct patched_insn insn);
/* Fires the probes of a SITE_REQUEST, in this thread. */
int programs_fire(struct programs *programs, uint32_t site);
/* Reads the kernel's counts for the kprobe that @audit's fd and site name, into the rest of it. */
int programs_audit(struct programs *programs, struct audit *audit);

/* The clock that the programs read, whatever the time namespace. After programs_check(). */
uint64_t monotonic_ns(void);

#endif
