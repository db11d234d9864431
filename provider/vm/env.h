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

/*
 * Entry argument @n of the nearest frame of @function. A host that has no unwinder returns
 * FBT_FAULT_ILLOP; one that cannot prove the value, FBT_FAULT_UNAVAILABLE.
 */
enum fbt_fault vm_env_framearg(struct vm_env *env, const char *function, __u32 n, __u64 *value);

/*
 * A word, below FBT_REGS_WORDS, of the thread's struct fbt_regs in user mode. FBT_FAULT_UNAVAILABLE
 * if the thread has none.
 */
enum fbt_fault vm_env_user_reg(struct vm_env *env, __u32 word, __u64 *value);

/* Emits a CLAUSE record, or counts its loss. @size is a multiple of 8; @snapshots, FBT_EMIT_*. */
void vm_env_emit(struct vm_env *env, __u32 epid, const void *data, __u32 size, __u32 snapshots);
void vm_env_error(struct vm_env *env, __u32 epid, const struct fbt_error *error);
void vm_env_drop(struct vm_env *env, enum fbt_drop cause);
/* After this firing no probe but END fires. The first status stands. */
void vm_env_exit(struct vm_env *env, int status);

#endif
