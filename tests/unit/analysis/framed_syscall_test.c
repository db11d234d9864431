// SPDX-License-Identifier: GPL-2.0
/* A system call's arguments in a kernel with frame pointers, which makes no tail calls. */
#include "tests/unit/analysis/toy.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

TOY_KERNEL(".pushsection .data; .globl chosen; chosen: .Lchosen: .quad 0; .popsection\n"
	   "func forget2; fentry; cmp %rdi, %rsi; mov $-1, %rdi; mov $-1, %rsi; call .Lsnap; ret\n"
	   ".macro wrapper name\n"
	   "func \\name; fentry; mov 104(%rdi), %rsi; mov 112(%rdi), %rdi; call .Lforget2; ret\n"
	   ".endm\n"
	   "wrapper __x64_sys_read; wrapper __x64_sys_execve\n"

	   /* Its third case gives the wrapper other registers than the saved ones. */
	   "func x64_sys_call; fentry; mov 120(%rdi), %eax; cmp $1, %eax; je 1f; ja 2f\n"
	   "	call .L__x64_sys_read; ret\n"
	   "1:	call .L__x64_sys_execve; ret\n"
	   "2:	sub $8, %rdi; call .L__x64_sys_read; ret\n"
	   "func do_syscall_64; fentry; call .Lx64_sys_call; ret\n"
	   "func __entry_text_start; int3\n"
	   "func entry_SYSCALL_64; push $0; push $0; push $0; push $0x33; push $0\n"
	   "	push .Lchosen(%rip); push %rdi; push %rsi; sub $104, %rsp; mov %rsp, %rdi\n"
	   "	call .Ldo_syscall_64; add $168, %rsp; ret\n"
	   "func __entry_text_end; int3; int3\n");

extern uint64_t chosen;

static const char *innermost_frame(struct toy *toy, uint64_t number)
{
	chosen = number;
	toy_trace(toy, "entry_SYSCALL_64");
	*strstr(toy->text, " __x64_sys_") = '\0';
	return toy->text;
}

static void saved_registers_pass_through_the_switchs_frame(void **state)
{
	assert_string_equal(innermost_frame(*state, 0), "forget2(" A ", " B ")");
}

static void not_for_a_call_that_changes_them(void **state)
{
	assert_string_equal(innermost_frame(*state, 1), "forget2(?, ?)");
}

static void not_if_the_wrapper_is_given_others(void **state)
{
	assert_string_equal(innermost_frame(*state, 2), "forget2(?, ?)");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(saved_registers_pass_through_the_switchs_frame),
		cmocka_unit_test(not_for_a_call_that_changes_them),
		cmocka_unit_test(not_if_the_wrapper_is_given_others),
	};

	return cmocka_run_group_tests(tests, toy_open, toy_close);
}
