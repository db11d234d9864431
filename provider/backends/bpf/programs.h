/* SPDX-License-Identifier: GPL-2.0 */
/* The BPF programs and their maps, loaded into the kernel. */
#ifndef PROVIDER_BACKENDS_BPF_PROGRAMS_H
#define PROVIDER_BACKENDS_BPF_PROGRAMS_H

#include "provider/backends/bpf/library.h"
#include "provider/backends/bpf/shared.h"
#include "provider/backends/bpf/translate/script.h"

#include <fbunwind.h>

/* Ends the message for whatever only the module can do. */
#define NEEDS_MODULE "; that needs the fbtrace module (-x backend=module)"

/* The descriptors and the mappings last until programs_unload(). */
struct programs {
	struct skeleton *skeleton;
	struct linker *linker;
	GArray *linked; /* descriptors */
	const struct script *script; /* NULL if the consumer runs it */
	uint32_t routine_count; /* its routines, or else the plans */
	uint32_t cpu_count;
	int preemption_calls[2]; /* BTF ids of the functions that turn it off and on, or 0 */
	bool preempts_fentries, preempts_tracepoints; /* the kernel may, while their programs run */
	bool shares_uprobe_links;
	/* Shared with the kernel. */
	volatile struct controls *controls;
	struct capture_site *sites; /* MAX_SITES */
	struct cpu_status *statuses;
	struct known_frame *known; /* NULL unless the script counts stacks */
	/* For attaching. */
	int module_load_fd, module_free_fd;
	int module_ring_fd;
};

struct programs_config {
	struct fbu_image *image;
	const struct fbt_image *code;
	const struct script *script; /* it must outlive the programs */
	const GArray *plans; /* struct plan, if there is no script */
	/* A map or -1 for each CPU, and at least one map. The kernel takes its own references. */
	uint32_t cpu_count;
	const int *ring_fds;
	const int *table_fds; /* NULL if the kernel aggregates nothing */
	size_t ring_size;
	bool has_uprobes;
};

struct program_order {
	enum library_function entry;
	const bool *routines; /* whether it may run each */
	/* For an entry point that serves one site. */
	uint32_t site;
	struct site_probe probe;
	uint32_t args;
	uint32_t function; /* its BTF id */
};

/* Whether this kernel lets this process use BPF; if not, says what is missing. */
int programs_check(struct fbu_error *err);

/* Makes the maps. @programs must be zeroed. */
int programs_load(struct programs *programs, const struct programs_config *config,
		  struct fbu_error *err);
/* Accepts zeros, and what a failed load left. It leaves zeros. */
void programs_unload(struct programs *programs);
/* Loads one program, and returns its descriptor or a negative errno. */
int programs_link(struct programs *programs, const struct program_order *order,
		  struct fbu_error *err);

/* Gives a ring to @cpu, which had none; and tables, unless that is -1. */
int programs_add_cpu(struct programs *programs, uint32_t cpu, int ring_fd, int tables_fd);
/* Begins the turn @ahead of this one, and returns once all firings of earlier ones have ended. */
void programs_turn(struct programs *programs, uint64_t ahead);
/* While they are not running, only SITE_REQUEST makes records. */
void programs_set_running(struct programs *programs, bool running);
/* Brings walltimestamp up to date with changes to the clock. */
void programs_set_clock(struct programs *programs);
/* Tells the programs that every exit of @function is a site. */
int programs_watch(struct programs *programs, uint64_t function);
/* Makes the site at @index that of a system call's entry or return. */
void programs_set_syscall(struct programs *programs, uint32_t number, bool is_return,
			  uint32_t index);
/* Lets the programs read on through the instruction at @addr. Fails if there is no more room. */
int programs_note_patched(struct programs *programs, uint64_t addr, struct patched_insn insn);
/* Runs a program for raw tracepoints in this thread, with one argument. */
int program_run(int fd, uint64_t arg);
/* Reads the kernel's counts for the kprobe that @audit's fd and site name, into the rest of it. */
int programs_audit(struct programs *programs, struct audit *audit);

/* 0 if the kernel has no such symbol. */
uint64_t vmlinux_address(struct fbu_image *image, const char *name);
/* The clock that the programs read, whatever the time namespace. After programs_check(). */
uint64_t monotonic_ns(void);

#endif
