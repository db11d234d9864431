/* SPDX-License-Identifier: GPL-2.0 */
/* Making a BPF program from the functions of the library and the code of a script. */
#ifndef PROVIDER_BACKENDS_BPF_LINKER_H
#define PROVIDER_BACKENDS_BPF_LINKER_H

#include "provider/backends/bpf/library.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <glib.h>

struct linker;

struct link_order {
	enum library_function entry;
	/* The instruction that takes the place of each call of a function, unless it is zeros. */
	struct bpf_insn stand_ins[LIBRARY_FUNCTION_COUNT];
	const GArray *script; /* the code of script_run(); with none, that is capture_run() */
	int shared_fd; /* the map that the script's addresses are in */
	enum bpf_prog_type type;
	struct bpf_prog_load_opts options;
};

/* Before the object is opened: has libbpf hand its library over, and load nothing in its place. */
int linker_register(void);
/* Loads the object, and gives the linker for its library, which must not outlive it. */
int linker_load_object(struct bpf_object_skeleton *object, struct linker **linker);
/* Accepts NULL. */
void linker_free(struct linker *linker);

/* Returns the descriptor of the program that it has loaded, or a negative errno. */
int linker_load(const struct linker *linker, const struct link_order *order);

/* Loads a program that does nothing, and returns its descriptor or a negative errno. */
int linker_load_idle(enum bpf_prog_type type, enum bpf_attach_type attach_type);

#endif
