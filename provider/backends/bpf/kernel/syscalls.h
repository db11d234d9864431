/* SPDX-License-Identifier: GPL-2.0 */
/* System calls: which site a call's entry or return belongs to, and its arguments. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_SYSCALLS_H
#define PROVIDER_BACKENDS_BPF_KERNEL_SYSCALLS_H

#include "provider/backends/bpf/kernel/context.h"

#define NR_RT_SIGRETURN 15
#define NR_EXECVE 59
#define NR_EXECVEAT 322
#define IA32_EXECVE 11
#define X32_EXECVE (0x40000000 | 520)
#define TS_COMPAT 2
#define MAX_ERRNO 4095

/* For entries and for returns, by number; 0 if it is not probed. */
__u16 syscall_sites[2][MAX_SYSCALLS];

/* Those three calls overwrite their own number, so it is kept from their entry, by task. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 4096);
	__uint(key_size, sizeof(__u64));
	__uint(value_size, sizeof(__u32));
} lost_numbers SEC(".maps");

static __always_inline bool in_32_bit_call(void)
{
	return bpf_get_current_task_btf()->thread_info.status & TS_COMPAT;
}

__noinline int syscall_entry_site(__u32 number)
{
	__u64 task = bpf_get_current_task(), at = AT_MOST(number, MAX_SYSCALLS - 1);

	if (number >= MAX_SYSCALLS || in_32_bit_call())
		return 0;
	if ((number == NR_RT_SIGRETURN || number == NR_EXECVE || number == NR_EXECVEAT) &&
	    syscall_sites[1][at] && bpf_map_update_elem(&lost_numbers, &task, &number, BPF_ANY))
		count_drops(FBT_DROP_MISSED_RETURN, controls.running);
	return syscall_sites[0][at];
}

/* @regs is the address of the user's. */
__noinline int syscall_return_site(__u64 regs)
{
	__u64 task = bpf_get_current_task(), word;
	bool is_32_bit = in_32_bit_call();
	__u32 number, *kept;

	peek(&word, regs + __builtin_offsetof(struct fbt_regs, orig_ax));
	number = word;
	if (number == -1U || number == NR_RT_SIGRETURN || number == NR_EXECVE ||
	    number == NR_EXECVEAT || number == X32_EXECVE || (is_32_bit && number == IA32_EXECVE)) {
		kept = bpf_map_lookup_elem(&lost_numbers, &task);
		if (!kept)
			return 0;
		number = *kept;
		bpf_map_delete_elem(&lost_numbers, &task);
	} else if (is_32_bit) {
		return 0;
	}
	return number < MAX_SYSCALLS ? syscall_sites[1][AT_MOST(number, MAX_SYSCALLS - 1)] : 0;
}

/* @regs is the address of the user's, and @value what a call returns. */
static __always_inline void syscall_take_args(struct work *work, const struct capture_site *call,
					      __u64 regs, __u64 value)
{
	const struct fbt_regs *user = &work->user.regs;
	__u64 *args = work->machine.context.vars;

	if (call->is_return) {
		/* rt_sigreturn's value is whatever the interrupted code had in its register. */
		bool failed = value >= (__u64)-MAX_ERRNO && call->target != NR_RT_SIGRETURN;

		args[0] = args[1] = failed ? -1 : value;
		set_var(&work->machine, FBT_VAR_ERRNO, failed ? -value : 0);
		return;
	}
	bpf_probe_read_kernel(&work->user.regs, sizeof(*user), (void *)regs);
	args[0] = user->di;
	args[1] = user->si;
	args[2] = user->dx;
	args[3] = user->r10;
	args[4] = user->r8;
	args[5] = user->r9;
}

#endif
