/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A toy kernel, written in assembly in the test that uses it. Its code is both run, for snapshots,
 * and shown to the library as an image with symbols and tables.
 *
 *   func NAME            starts a symbol; code refers to it as .LNAME
 *   site KIND, TARGET, DATA   puts the next instruction in a table
 *   call .Lsnap          takes the snapshot
 *   .Lirq_top            is the top word of a second stack
 */
#ifndef TESTS_UNIT_ANALYSIS_TOY_H
#define TESTS_UNIT_ANALYSIS_TOY_H

#include <fbunwind.h>

#define TOY_STACK_SIZE 2048

/* The first six arguments of a run. Their halves differ, so that a narrowed copy shows. */
#define A "0xa0000000a"
#define B "0xb0000000b"
#define C "0xc0000000c"
#define D "0xd0000000d"
#define E "0xe0000000e"
#define F "0xf0000000f"

#define TOY_KERNEL(code)                                                                          \
	__asm__(".set JUMP_LABEL, 0; .set EXCEPTION, 1; .set BUG, 2; .set STATIC_CALL, 3\n"       \
		".set .Lirq_top, toy_stacks + 2040\n"                                             \
		".macro func name\n"                                                              \
		".L\\name:\n"                                                                     \
		".pushsection toy_symbols, \"aw\"; .quad .L\\name, 99f; .popsection\n"            \
		".pushsection .rodata; 99: .asciz \"\\name\"; .popsection\n"                      \
		".endm\n"                                                                         \
		".macro site kind, target=0, data=0\n"                                            \
		"98: .pushsection toy_sites, \"aw\"\n"                                            \
		".quad 98b, \\target; .long \\data; .byte \\kind, 0, 0, 0; .popsection\n"         \
		".endm\n"                                                                         \
		".macro fentry; .byte 0x0f, 0x1f, 0x44, 0, 0; .endm\n"                            \
		".pushsection toy_sites, \"aw\"; .balign 8; .popsection\n"                        \
		".pushsection toy_symbols, \"aw\"; .balign 8; .popsection\n"                      \
		".pushsection toy_text, \"ax\"; .balign 4096; .fill 16, 1, 0xcc\n"                \
		"func snap; fentry; push %rbx; .globl toy_snap_pc; toy_snap_pc:\n"                \
		"call toy_capture; pop %rbx; ret\n"                                               \
		"func ret_from_fork_asm; .globl toy_enter; toy_enter:\n"                          \
		"push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"              \
		"mov %rsp, toy_host_sp(%rip); lea toy_stacks + 4096 + 2048(%rip), %rsp\n"         \
		"mov %rdi, %rax; movabs $" A ", %rdi; movabs $" B ", %rsi; movabs $" C ", %rdx\n" \
		"movabs $" D ", %rcx; movabs $" E ", %r8; movabs $" F ", %r9\n"                   \
		"call *%rax; mov toy_host_sp(%rip), %rsp\n"                                       \
		"pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx; ret\n" code          \
		"\nfunc end; int3; .balign 4096, 0xcc; .popsection\n")

struct toy {
	struct fbu_image *image;
	struct fbu_walker *walker;
	struct fbu_snapshot snapshot;
	struct fbu_segment segments[2]; /* the task's stack, then the other */
	struct fbu_stack stack;
	char text[1024];
};

/* For cmocka. A test may define toy_btf() to give its functions types. */
int toy_open(void **state);
int toy_close(void **state);
struct btf *toy_btf(void);

uint64_t toy_address(struct toy *toy, const char *function);
/* Changes what the image will read, but not the code that runs. */
void toy_patch(uint64_t addr, const void *bytes, size_t size);
/* Runs @function, and keeps its last snapshot. */
void toy_run(struct toy *toy, const char *function);
/*
 * Walks the snapshot. Gives "leaf(0x1, ?) caller()" for the frames between snap() and the bottom,
 * with " [why]" after them if the walk stopped.
 */
const char *toy_walk(struct toy *toy);
const char *toy_trace(struct toy *toy, const char *function);

#endif
