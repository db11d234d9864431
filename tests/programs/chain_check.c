// SPDX-License-Identifier: GPL-2.0
/*
 * usage: PROGRAM | chain_check PROGRAM REGPARM
 * Unwinds a generated program at every instruction that it ran, and compares with the truth: a
 * shadow stack, kept by watching each call happen and noting the registers and stack as each
 * function began.
 */
#include "tests/chains/trace.h"

#include <fbunwind.h>

#include <glib.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_DEPTH 64
#define MAX_STACK (1 << 20)
#define MAX_COMPLAINTS 10
#define LONGEST_CALL 8

struct shadow {
	uint64_t sp; /* of the return address */
	uint64_t return_address;
	uint64_t args[FBU_MAX_ARGS];
	unsigned int declared; /* words of arguments */
};

struct checker {
	struct fbu_image *image;
	struct fbu_walker *walker;
	unsigned int word;
	bool regparm;
	uint64_t root;
	struct chain_step step, previous;
	uint8_t stack[MAX_STACK];
	struct shadow shadows[MAX_DEPTH];
	unsigned int depth;
	unsigned long steps, frames, args, recovered, stopped, wrong;
};

static uint64_t stack_word(const struct checker *checker, unsigned int index)
{
	uint64_t word = 0;

	if ((index + 1) * checker->word <= checker->step.size)
		memcpy(&word, checker->stack + index * checker->word, checker->word);
	return word;
}

static void note_entry(struct checker *checker, const struct fbu_symbol *function)
{
	static const int regs_64[] = { FBU_DI, FBU_SI, FBU_DX, FBU_CX, FBU_R8, FBU_R9 };
	static const int regs_32[G_N_ELEMENTS(regs_64)] = { FBU_AX, FBU_DX, FBU_CX };
	struct shadow *shadow = &checker->shadows[checker->depth - 1];
	const int *regs = checker->word == 8 ? regs_64 : regs_32;
	const char *count = strrchr(function->name, '_');
	unsigned int in_regs = G_N_ELEMENTS(regs_64);

	if (checker->word == 4)
		in_regs = checker->regparm && function->name[0] != 'v' ? 3 : 0;
	for (unsigned int i = 0; i < FBU_MAX_ARGS; i++)
		shadow->args[i] = i < in_regs ? checker->step.regs[regs[i]] :
						stack_word(checker, 1 + i - in_regs);
	shadow->declared = count ? strtoul(count + 1, NULL, 10) : 0;
}

/* A direct jump from a function to its own first instruction is a loop, and no new call. */
static bool is_loop(struct checker *checker, const struct fbu_symbol *function)
{
	uint8_t opcode = 0;

	fbu_image_read(checker->image, checker->previous.pc, &opcode, 1);
	return checker->previous.pc - function->addr < function->size &&
	       (opcode == 0xe9 || opcode == 0xeb || opcode == 0x0f || (opcode & 0xf0) == 0x70);
}

static void follow(struct checker *checker, const struct fbu_symbol *symbol)
{
	const struct chain_step *step = &checker->step, *previous = &checker->previous;
	uint64_t sp = step->regs[FBU_SP], top = stack_word(checker, 0);

	while (checker->depth && sp > checker->shadows[checker->depth - 1].sp)
		checker->depth--;
	if (!checker->depth && step->pc != checker->root)
		return;
	if (sp == previous->regs[FBU_SP] - checker->word && top != step->pc &&
	    top - previous->pc - 1 < LONGEST_CALL) {
		g_assert(checker->depth < MAX_DEPTH);
		checker->shadows[checker->depth++] =
			(struct shadow){ .sp = sp, .return_address = top };
	}
	if (symbol && symbol->addr == step->pc && !strstr(symbol->name, ".cold") &&
	    !is_loop(checker, symbol))
		note_entry(checker, symbol);
}

static void complain(struct checker *checker, const struct fbu_stack *stack, size_t index,
		     const char *what)
{
	struct fbu_symbol symbol;
	char args[512];

	if (checker->wrong++ >= MAX_COMPLAINTS)
		return;
	printf("frame %zu: %s\n", index, what);
	for (size_t i = 0; i < stack->count && i <= index + 1; i++) {
		if (!fbu_frame_symbol(checker->image, &stack->frames[i], &symbol))
			continue;
		fbu_frame_format_args(checker->image, &stack->frames[i], args, sizeof(args));
		printf("\t%s+0x%" PRIx64 " %s\n", symbol.name, stack->frames[i].pc - symbol.addr,
		       args);
	}
}

static void compare_args(struct checker *checker, const struct fbu_stack *stack, size_t index,
			 const struct shadow *shadow)
{
	const struct fbu_frame *frame = &stack->frames[index];
	char what[80];

	if (frame->arg_count > shadow->declared)
		complain(checker, stack, index, "more arguments than the function has");
	for (unsigned int i = 0; i < frame->arg_count; i++) {
		checker->args++;
		checker->recovered += frame->args[i].known;
		if (!frame->args[i].known || frame->args[i].value == shadow->args[i])
			continue;
		snprintf(what, sizeof(what), "arg%u was 0x%" PRIx64, i, shadow->args[i]);
		complain(checker, stack, index, what);
	}
}

static void check_step(struct checker *checker)
{
	struct fbu_segment segment = { checker->step.regs[FBU_SP], checker->step.size,
				       checker->stack };
	struct fbu_snapshot snapshot = {
		.pc = checker->step.pc,
		.regs_known = checker->word == 8 ? 0xffff : 0xff,
		.segments = &segment,
		.segment_count = 1,
	};
	struct fbu_stack stack;

	memcpy(snapshot.regs, checker->step.regs, sizeof(snapshot.regs));
	fbu_walk(checker->walker, &snapshot, checker->depth + 1, FBU_WALK_ARGS, &stack);
	checker->steps++;
	for (size_t i = 0; i < checker->depth; i++) {
		const struct shadow *shadow = &checker->shadows[checker->depth - 1 - i];

		checker->frames++;
		if (i + 1 >= stack.count) {
			checker->stopped++;
			if (!stack.stopped)
				complain(checker, &stack, i, "it is a false bottom");
			return;
		}
		if (stack.frames[i + 1].pc != shadow->return_address ||
		    stack.frames[i + 1].sp != shadow->sp + checker->word) {
			complain(checker, &stack, i, "it has the wrong caller");
			return;
		}
		compare_args(checker, &stack, i, shadow);
	}
}

static bool open_program(struct checker *checker, const char *path)
{
	struct fbu_error err = { "it has no chain_root(), or wrote nothing" };
	struct fbu_symbol root;
	bool found = fread(&checker->root, sizeof(checker->root), 1, stdin) == 1 &&
		     !fbu_image_open_elf(path, 0, &checker->image, &err) &&
		     fbu_image_symbol_named(checker->image, NULL, "chain_root", &root);

	fbu_image_close(checker->image);
	if (!found || fbu_image_open_elf(path, checker->root - root.addr, &checker->image, &err) ||
	    fbu_walker_open(checker->image, FBU_METHOD_BB, &checker->walker, &err)) {
		fprintf(stderr, "%s: %s\n", path, err.message);
		return false;
	}
	checker->word = fbu_image_arch(checker->image) == FBU_ARCH_X86_64 ? 8 : 4;
	return true;
}

int main(int argc, char **argv)
{
	static struct checker checker;
	struct chain_step *step = &checker.step;

	if (argc != 3 || !open_program(&checker, argv[1]))
		return 2;
	checker.regparm = !strcmp(argv[2], "1");
	while (fread(step, sizeof(*step), 1, stdin) == 1 && step->size <= MAX_STACK &&
	       fread(checker.stack, 1, step->size, stdin) == step->size) {
		struct fbu_symbol symbol;
		bool ours = fbu_image_symbol_at(checker.image, step->pc, &symbol) && symbol.is_text;

		follow(&checker, ours ? &symbol : NULL);
		if (ours && checker.depth)
			check_step(&checker);
		checker.previous = *step;
	}
	printf("steps %lu stopped %lu frames %lu args %lu recovered %lu wrong %lu\n", checker.steps,
	       checker.stopped, checker.frames, checker.args, checker.recovered, checker.wrong);
	fbu_walker_close(checker.walker);
	fbu_image_close(checker.image);
	return checker.wrong != 0;
}
