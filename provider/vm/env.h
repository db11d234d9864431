/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the machine asks of its host. The module and the consumer each define these, so the calls
 * are direct. All run inside vm_fire(). Those that return a fault return FBT_FAULT_NONE on success.
 */
#ifndef PROVIDER_VM_ENV_H
#define PROVIDER_VM_ENV_H

#include "vm.h"

/* The same value each time within a firing. */
enum fbt_fault vm_env_var(struct vm_env *env, enum fbt_var var, __u64 *value);
/* Fills all FBT_EXECNAME_SIZE bytes, with zeros after the name. */
void vm_env_execname(struct vm_env *env, char *name);

enum fbt_fault vm_env_read(struct vm_env *env, __u64 addr, void *buf, __u32 size, bool user);
/* Reads up to a NUL or @size - 1 bytes, and terminates @buf. Bytes after that are left alone. */
enum fbt_fault vm_env_read_string(struct vm_env *env, __u64 addr, char *buf, __u32 size, bool user);
/* Whether the current process is @pid or descends from it. */
enum fbt_fault vm_env_progenyof(struct vm_env *env, __u64 pid, __u64 *result);

/*
 * The consumer's number for this firing's whole stack, if it is one that the consumer has seen and
 * handed back; else 0, and the program must emit a record with a snapshot.
 */
__u32 vm_env_stack_id(struct vm_env *env);

/* The same for the stack's first @frames frames with their arguments; 0 frames is the default. */
__u32 vm_env_stack_args_id(struct vm_env *env, __u32 frames);

/*
 * A word, not 0, that stands for the stack for as long as a variable holds it. Stacks that read the
 * same have the same. @flags are FBT_STACK_*. False if there is no room for it.
 */
bool vm_env_stack_value(struct vm_env *env, __u32 frames, __u32 flags, __u64 *handle);

enum vm_answer {
	VM_ANSWERED,
	VM_ABSENT, /* the function has no frame on the stack */
	VM_UNPROVEN,
};

/* @question is below FBT_MAX_QUESTIONS, but need not be one that the host knows. */
enum vm_answer vm_env_ask(struct vm_env *env, __u32 question, __u64 *value);

/* At an FBT_OP_DEFER: whether the host leaves the clause to the consumer. */
bool vm_env_defers(struct vm_env *env);

/*
 * A word, below FBT_REGS_WORDS, of the thread's struct fbt_regs in user mode. FBT_FAULT_UNAVAILABLE
 * if the thread has none.
 */
enum fbt_fault vm_env_user_reg(struct vm_env *env, __u32 word, __u64 *value);

/* Emits a CLAUSE record, or counts its loss. @size is a multiple of 8; @snapshots, FBT_EMIT_*. */
void vm_env_emit(struct vm_env *env, __u32 epid, const void *data, __u32 size, __u32 snapshots);
void vm_env_error(struct vm_env *env, __u32 epid, const struct fbt_error *error);
void vm_env_drop(struct vm_env *env, enum fbt_drop cause);
/* After this firing no probe but END fires. The first status stands, unless this is @at_end. */
void vm_env_exit(struct vm_env *env, int status, bool at_end);
/* Sends a signal, from 1 to FBT_MAX_SIGNAL, to the process that fired; or counts the drop. */
void vm_env_signal(struct vm_env *env, int signal);

#endif
