/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A host for the bytecode machine, for tests and fuzzers. Each block that it gives the machine is
 * exactly as large as was asked, so that the sanitizers see any access beyond it.
 */
#ifndef TESTS_UNIT_VM_HOST_H
#define TESTS_UNIT_VM_HOST_H

#include "consumer/compiler/program.h"
#include "provider/vm/env.h"

/*
 * Kernel and user memory are both this many bytes from this address, each its address's low byte.
 */
#define HOST_MEMORY 0x1000
#define HOST_MEMORY_SIZE 0x1000
#define HOST_USER_REGS 0x7000 /* each user register holds this plus the number of its word */
#define HOST_ANSWERS 0x8000 /* the answer to each question is this plus its number */
#define HOST_NO_ROOM 77 /* a stack of this many frames cannot be held */

/* One CPU, and what its firings have done. */
struct vm_env {
	struct vm_cpu *cpu;
	struct vm_table *table;
	uint64_t vars[FBT_VAR_COUNT];
	uint32_t unavailable; /* a bit for each enum fbt_var */
	uint32_t stack_id;
	enum vm_answer answer; /* to every question */
	bool defers;
	uint64_t drops[FBT_DROP_COUNT];
	uint32_t error_count, record_count, snapshot_count, user_snapshot_count;
	uint32_t read_count, exit_count;
	struct fbt_error error; /* the last */
	GByteArray *data; /* of the last record */
	uint32_t epid;
	const struct program *program; /* if set, each record must have one of its layouts */
};

struct test_host {
	void *image;
	struct vm *vm;
	struct fbt_enabling *enablings;
	struct vm_probe probe; /* with every clause */
};

/* Copies the image. NULL, with a verdict, if the machine refuses it. */
struct test_host *host_new(const void *image, size_t size, size_t dynvar_size,
			   struct vm_verdict *verdict);
void host_free(struct test_host *host);
struct vm_env *host_cpu_new(struct test_host *host, size_t table_size);
void host_cpu_free(struct vm_env *env);
bool host_fire(const struct test_host *host, struct vm_env *env);
/* With the macro arguments 1 and "two", and no options but a pragma's strsize. */
struct program *host_compile(struct catalog *catalog, const char *text, size_t size,
			     struct compile_error *error);

#endif
