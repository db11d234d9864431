// SPDX-License-Identifier: GPL-2.0
/*
 * usage: step_check [-v] [-d] [-n STEPS] [-e EVERY] PROGRAM [ARGUMENT...]
 *
 * Runs a program one instruction at a time, and notes the return address and the arguments of each
 * call as it is made. At every EVERYth instruction it unwinds the stack and compares. With -d it
 * starts at the program's first chdir(), and can then compare only the frames made since.
 */
#include "unwind/image/tables.h"

#include <fbunwind.h>

#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#define MAX_STACK (1U << 20)
#define RED_ZONE 128
#define ARG_REGS 6
#define MAX_COMPLAINTS 20
#define NOTRACK 0x3e
#define REX 0x40
#define JUMP_INDIRECT 0x20ff /* its opcode, and that part of the next byte */

struct call {
	uint64_t sp; /* it has ended when sp is above this */
	uint64_t return_address;
	uint64_t function; /* the image address of the one now running in it */
	uint64_t args[FBU_MAX_ARGS];
};

static struct fbu_image *image;
static struct fbu_walker *walker;
static struct fbu_process *process;
static GArray *calls;
static uint64_t stack_top;
static pid_t child;
static int memory;
static bool verbose;
static struct {
	unsigned long stacks, stopped, frames, args, recovered, wrong;
} totals;

static int open_code(const char *path, uint64_t start, uint64_t size)
{
	g_autofree char *bytes = NULL;
	int fd;

	if (strcmp(path, "[vdso]") != 0)
		return open(path, O_RDONLY | O_CLOEXEC);
	bytes = g_malloc(size);
	fd = memfd_create("vdso", 0);
	if (pread(memory, bytes, size, (off_t)start) < 0 || write(fd, bytes, size) < 0)
		g_error("cannot copy the vdso");
	return fd;
}

/* Visits the child's mappings: finds the top of its stack, and maps the code at @addr. */
static const char *map_code(void *arg G_GNUC_UNUSED, struct fbu_process *into, uint64_t addr)
{
	g_autofree char *name = g_strdup_printf("/proc/%d/maps", child);
	g_autofree char *text = NULL;
	g_auto(GStrv) lines = NULL;

	g_file_get_contents(name, &text, NULL, NULL);
	lines = g_strsplit(text, "\n", 0);
	for (char **line = lines; *line && **line; line++) {
		char *rest;
		uint64_t start = strtoull(*line, &rest, 16), end = strtoull(rest + 1, &rest, 16);
		struct fbu_mapping mapping = { start, end - start, 0 };
		struct fbu_file file = { .size = sizeof(file), .path = strpbrk(rest, "/[") };
		uint64_t base;

		if (file.path && !strcmp(file.path, "[stack]"))
			stack_top = end;
		if (!file.path || rest[3] != 'x' || addr - start >= mapping.size)
			continue;
		file.fd = open_code(file.path, start, mapping.size);
		if (!fbu_image_add_file(image, &file, &base, NULL) &&
		    fbu_image_file_offset(image, base, strtoull(rest + 6, NULL, 16), &mapping.addr))
			fbu_process_map(into, &mapping);
		close(file.fd);
	}
	return NULL;
}

static uint64_t word_at(uint64_t addr)
{
	uint64_t word = 0;

	return pread(memory, &word, sizeof(word), (off_t)addr) < 0 ? 0 : word;
}

/* The function that the child's @pc is in, or in a part of. */
static uint64_t function_of(uint64_t pc)
{
	struct fbu_symbol part, function;

	if (!fbu_image_function_at(image, fbu_process_locate(process, pc, NULL), &part) ||
	    !fbu_function_symbol(image, &part, &function))
		return 0;
	return function.addr;
}

static void enter(struct call *call, const struct user_regs_struct *regs)
{
	const uint64_t passed[ARG_REGS] = { regs->rdi, regs->rsi, regs->rdx,
					    regs->rcx, regs->r8,  regs->r9 };

	call->function = function_of(regs->rip);
	memcpy(call->args, passed, sizeof(passed));
	if (pread(memory, call->args + ARG_REGS, sizeof(call->args) - sizeof(passed),
		  (off_t)regs->rsp + 8) < 0)
		g_error("cannot read the stack");
}

static struct call *innermost(void)
{
	return calls->len ? &g_array_index(calls, struct call, calls->len - 1) : NULL;
}

/* A direct jump to a function's own start is a loop, but this is a new call of it. */
static bool starts_again(uint64_t from, uint64_t to)
{
	uint64_t code = word_at(from);

	while ((code & 0xff) == NOTRACK || (code & 0xf0) == REX)
		code >>= 8;
	return (code & 0x38ff) == JUMP_INDIRECT &&
	       function_of(to) == fbu_process_locate(process, to, NULL);
}

static void follow_step(const struct user_regs_struct *before, const struct user_regs_struct *regs,
			bool signalled)
{
	struct call call = { .sp = regs->rsp };

	/* Go moves between stacks. */
	if (regs->rsp - before->rsp + MAX_STACK > 2 * MAX_STACK)
		g_array_set_size(calls, 0);
	while (innermost() && innermost()->sp < regs->rsp)
		g_array_set_size(calls, calls->len - 1);
	if (signalled)
		g_array_append_val(calls, ((struct call){ regs->rsp + 16, before->rip, 0, { 0 } }));
	if (signalled ||
	    (regs->rsp == before->rsp - 8 && regs->rip - before->rip > 15 &&
	     word_at(regs->rsp) - before->rip <= 8) ||
	    (regs->rsp == before->rsp - 8 && (word_at(before->rip) & 0xff) == 0xe8)) {
		call.return_address = word_at(regs->rsp);
		enter(&call, regs);
		g_array_append_val(calls, call);
	} else if (innermost() && innermost()->sp == regs->rsp &&
		   (function_of(regs->rip) != innermost()->function ||
		    starts_again(before->rip, regs->rip))) {
		enter(innermost(), regs);
	}
}

static void print_stack(const struct fbu_stack *stack)
{
	for (size_t i = 0; i < stack->count; i++) {
		const struct fbu_frame *frame = &stack->frames[i];
		struct fbu_symbol symbol = { .name = "?", .module = "?" };
		char args[512];

		fbu_image_function_at(image, frame->pc - !frame->exact, &symbol);
		fbu_frame_format_args(image, frame, args, sizeof(args));
		printf("  %s`%s+0x%" PRIx64 " %s\n", symbol.module, symbol.name,
		       frame->pc - symbol.addr, args);
	}
}

static void complain(const struct fbu_stack *stack, size_t index, const char *what, uint64_t truth)
{
	if (totals.wrong++ >= MAX_COMPLAINTS)
		return;
	printf("frame %zu: %s should be 0x%" PRIx64 "\n", index, what, truth);
	print_stack(stack);
}

static void compare(const struct fbu_stack *stack)
{
	if (!stack->stopped && stack->count <= calls->len && stack->count < FBU_MAX_FRAMES)
		complain(stack, stack->count, "the number of frames", calls->len + 1);
	for (size_t i = 0; i < MIN(stack->count, calls->len); i++) {
		const struct call *call = &g_array_index(calls, struct call, calls->len - 1 - i);
		const struct fbu_frame *frame = &stack->frames[i];

		totals.frames++;
		if (i + 1 < stack->count && fbu_walk_address(walker, i + 1) != call->return_address)
			return complain(stack, i, "the return address", call->return_address);
		totals.args += frame->arg_count;
		for (uint32_t j = 0; j < frame->arg_count; j++) {
			totals.recovered += frame->args[j].known;
			if (frame->args[j].known && frame->args[j].value != call->args[j])
				complain(stack, i, "an argument", call->args[j]);
		}
	}
}

/* longjmp() describes the frame that it is about to jump to as its caller. */
static bool is_leaving(uint64_t pc)
{
	const struct cfi_row *row = fbu_image_cfi(image, fbu_process_locate(process, pc, NULL));

	return row && row->pc.kind == CFI_VALUE;
}

static void check(const struct user_regs_struct *regs)
{
	static char bytes[MAX_STACK];
	struct fbu_segment segment = { regs->rsp - RED_ZONE, 0, bytes };
	struct fbu_snapshot snapshot = {
		.pc = regs->rip,
		.regs = { regs->rax, regs->rcx, regs->rdx, regs->rbx, regs->rsp, regs->rbp,
			  regs->rsi, regs->rdi, regs->r8, regs->r9, regs->r10, regs->r11, regs->r12,
			  regs->r13, regs->r14, regs->r15 },
		.regs_known = (1U << FBU_REG_COUNT) - 1,
		.segments = &segment,
		.segment_count = 1,
	};
	ssize_t got =
		pread(memory, bytes, MIN(stack_top - segment.addr, MAX_STACK), (off_t)segment.addr);
	struct fbu_stack stack;

	segment.size = MAX(got, 0);
	fbu_walk_process(walker, process, &snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	totals.stacks++;
	totals.stopped += !!stack.stopped;
	if (verbose) {
		printf("stack: %s\n", stack.stopped ?: "whole");
		print_stack(&stack);
	}
	if (!is_leaving(regs->rip))
		compare(&stack);
}

/*
 * False once the child has ended. @passed is the signal to give it, and then the one that it got.
 */
static bool resume(enum __ptrace_request request, int *passed)
{
	int status;

	ptrace(request, child, 0, *passed);
	if (waitpid(child, &status, 0) < 0 || !WIFSTOPPED(status))
		return false;
	*passed = WSTOPSIG(status) == SIGTRAP ? 0 : WSTOPSIG(status);
	return true;
}

static void run(bool at_chdir, long steps, long every)
{
	struct user_regs_struct before, regs;
	int passed = 0;

	ptrace(PTRACE_GETREGS, child, 0, &regs);
	while (at_chdir && (regs.orig_rax != SYS_chdir || regs.rax)) {
		if (!resume(PTRACE_SYSCALL, &passed))
			return;
		ptrace(PTRACE_GETREGS, child, 0, &regs);
	}
	for (long i = 0; i < steps; i++) {
		bool signalled = passed;

		before = regs;
		if (!resume(PTRACE_SINGLESTEP, &passed))
			return;
		ptrace(PTRACE_GETREGS, child, 0, &regs);
		follow_step(&before, &regs, signalled);
		if (i % every == 0)
			check(&regs);
	}
	kill(child, SIGKILL);
}

int main(int argc, char **argv)
{
	long steps = LONG_MAX, every = 1;
	bool at_chdir = false;
	char path[64];
	int option;

	while ((option = getopt(argc, argv, "+vdn:e:")) != -1) {
		if (option == 'v')
			verbose = true;
		else if (option == 'd')
			at_chdir = true;
		else if (option == 'n')
			steps = strtol(optarg, NULL, 10);
		else if (option == 'e')
			every = strtol(optarg, NULL, 10);
		else
			return 2;
	}
	child = fork();
	if (!child) {
		ptrace(PTRACE_TRACEME, 0, 0, 0);
		dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
		execvp(argv[optind], argv + optind);
		_exit(127);
	}
	waitpid(child, NULL, 0);
	snprintf(path, sizeof(path), "/proc/%d/mem", child);
	memory = open(path, O_RDONLY | O_CLOEXEC);
	calls = g_array_new(false, false, sizeof(struct call));
	process = fbu_process_new(map_code, NULL);
	if (memory < 0 || fbu_image_open_programs(&image, NULL) ||
	    fbu_walker_open(image, FBU_METHOD_BB, &walker, NULL))
		g_error("cannot trace %s", argv[optind]);
	map_code(NULL, process, 0);
	run(at_chdir, steps, every);
	printf("stacks %lu stopped %lu frames %lu args %lu recovered %lu wrong %lu\n",
	       totals.stacks, totals.stopped, totals.frames, totals.args, totals.recovered,
	       totals.wrong);
	return totals.wrong != 0;
}
