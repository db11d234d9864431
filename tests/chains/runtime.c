// SPDX-License-Identifier: GPL-2.0
/* The main() of a generated program: runs it under the trap flag, and writes out every step. */
#include "tests/chains/trace.h"

#include <signal.h>
#include <stdio.h>
#include <ucontext.h>

#define TRAP_FLAG 0x100

#ifdef __x86_64__
#define REG_PC REG_RIP
static const int reg_numbers[] = {
	REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
	REG_R8,	 REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15,
};
#else
#define REG_PC REG_EIP
static const int reg_numbers[] = {
	REG_EAX, REG_ECX, REG_EDX, REG_EBX, REG_ESP, REG_EBP, REG_ESI, REG_EDI,
};
#endif

void chain_root(void);

static volatile sig_atomic_t finished;
static uintptr_t stack_top;

/* The steps come only from code that has no part in stdio, so this may use it. */
static void write_step(ucontext_t *context)
{
	const greg_t *regs = context->uc_mcontext.gregs;
	struct chain_step step = { .pc = (uintptr_t)regs[REG_PC] };

	for (size_t i = 0; i < sizeof(reg_numbers) / sizeof(*reg_numbers); i++)
		step.regs[i] = (uintptr_t)regs[reg_numbers[i]];
	step.size = stack_top - step.regs[4];
	fwrite(&step, sizeof(step), 1, stdout);
	fwrite((const void *)(uintptr_t)step.regs[4], 1, step.size, stdout);
}

static void on_signal(int number, siginfo_t *info, void *arg)
{
	ucontext_t *context = arg;

	(void)info;
	if (number == SIGUSR1)
		context->uc_mcontext.gregs[REG_EFL] |= TRAP_FLAG;
	else if (finished)
		context->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
	else
		write_step(context);
}

int main(void)
{
	static char signal_stack[1 << 17], buffer[1 << 16];
	struct sigaction action = { .sa_sigaction = on_signal,
				    .sa_flags = SA_SIGINFO | SA_ONSTACK };
	stack_t stack = { .ss_sp = signal_stack, .ss_size = sizeof(signal_stack) };
	uint64_t root = (uintptr_t)chain_root;

	stack_top = (uintptr_t)__builtin_frame_address(0);
	setvbuf(stdout, buffer, _IOFBF, sizeof(buffer));
	fwrite(&root, sizeof(root), 1, stdout);
	if (sigaltstack(&stack, NULL) || sigaction(SIGTRAP, &action, NULL) ||
	    sigaction(SIGUSR1, &action, NULL) || raise(SIGUSR1))
		return 1;
	chain_root();
	finished = 1;
	return fflush(stdout) != 0;
}
