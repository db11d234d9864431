// SPDX-License-Identifier: GPL-2.0
/* The linker calls _dl_debug_state() for debuggers, and says in _r_debug how far it has got. */
#include "consumer/fbtrace/linker.h"

#include "provider/probes/user/files.h"

#include <errno.h>
#include <link.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#define INT3 0xccUL

/* Resumes it by @request, again and again, passing signals on, until it stops with a SIGTRAP. */
static int run_to_trap(pid_t pid, enum __ptrace_request request, int *status)
{
	for (long signal = 0;; signal = *status >> 16 ? 0 : WSTOPSIG(*status)) {
		ptrace(request, pid, 0, signal);
		if (TEMP_FAILURE_RETRY(waitpid(pid, status, 0)) < 0)
			return -errno;
		if (!WIFSTOPPED(*status))
			return -ESRCH;
		if (WSTOPSIG(*status) == SIGTRAP && *status >> 16 != PTRACE_EVENT_STOP)
			return 0;
	}
}

static int run_to(pid_t pid, uint64_t addr, int *status)
{
	struct user_regs_struct regs;
	long word;
	int ret;

	errno = 0;
	word = ptrace(PTRACE_PEEKTEXT, pid, addr, 0);
	if (errno || ptrace(PTRACE_POKETEXT, pid, addr, (word & ~0xffUL) | INT3))
		return -errno;
	ret = run_to_trap(pid, PTRACE_CONT, status);
	if (ret)
		return ret;
	if (ptrace(PTRACE_POKETEXT, pid, addr, word) || ptrace(PTRACE_GETREGS, pid, 0, &regs))
		return -errno;
	if (regs.rip != addr + 1)
		return -EINVAL;
	regs.rip = addr;
	return ptrace(PTRACE_SETREGS, pid, 0, &regs) ? -errno : 0;
}

static uint64_t address_of(const struct user_file *linker, uint64_t start, const char *name)
{
	struct fbu_symbol symbol;

	return fbu_image_symbol_named(linker->image, NULL, name, &symbol) ?
		       symbol.addr - linker->base + start :
		       0;
}

/* A static program has all its code already, and a linker with no _r_debug calls only when done. */
static int run_linker(pid_t pid, int *status)
{
	g_autoptr(GPtrArray) files = user_files_new();
	uint64_t start, hook, state;
	struct user_file *linker = user_files_linker(files, pid, &start);
	int ret;

	if (!linker || !user_file_load(linker) || !address_of(linker, start, "_dl_debug_state"))
		return 0;
	hook = address_of(linker, start, "_dl_debug_state");
	state = address_of(linker, start, "_r_debug");
	for (ret = run_to(pid, hook, status); !ret && state;) {
		if ((int)ptrace(PTRACE_PEEKDATA, pid, state + offsetof(struct r_debug, r_state),
				0) == RT_CONSISTENT)
			break;
		ret = run_to_trap(pid, PTRACE_SINGLESTEP, status) ?: run_to(pid, hook, status);
	}
	return ret;
}

int linker_run(pid_t pid, int *status)
{
	siginfo_t info;
	int ret = TEMP_FAILURE_RETRY(waitpid(pid, status, 0)) < 0 ? -errno : 0;

	if (!ret && !WIFSTOPPED(*status))
		return -ESRCH;
	kill(pid, SIGCONT);
	ret = ret ?: run_to_trap(pid, PTRACE_CONT, status) ?: run_linker(pid, status);
	if (ret)
		return ret;
	if (kill(pid, SIGSTOP) || ptrace(PTRACE_DETACH, pid, 0, 0))
		return -errno;
	waitid(P_PID, pid, &info, WSTOPPED | WEXITED | WNOWAIT);
	return 0;
}
