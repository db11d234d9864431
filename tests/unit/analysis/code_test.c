// SPDX-License-Identifier: GPL-2.0
/* The graph that probes are placed by: exits, jump targets and flags. */
#include "tests/unit/analysis/toy.h"

#include <errno.h>
#include <glib.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

TOY_KERNEL(
	"func __x86_return_thunk; ret; int3\n"
	"func __x86_indirect_thunk_r11; jmp *%r11; int3\n"
	"func __SCT__hook; jmp .Lother; int3\n"
	"func panic; fentry; 1: jmp 1b\n"
	"func other; fentry; ret\n"

	"func exits; endbr64; fentry; test %edi, %edi; js .Lother; jz 1f; jo .L__x86_return_thunk\n"
	"	jp 2f; jc 3f; ret; int3\n"
	"1:	jmp .L__x86_return_thunk; 2: jmp .L__x86_indirect_thunk_r11; 3: jmp *8(%rsi)\n"

	"func sealed; .byte 0x66, 0x0f, 0x1f, 0; fentry; call .L__x86_indirect_thunk_r11\n"
	"	jmp .Lsealed\n"

	"func resealed; .byte 0x0f, 0x1f, 0x40, 0xd6; fentry; ret\n"
	/* As when BPF has a program at its exit. The trampoline is outside the image. */
	"func diverted; .byte 0xe9; .long 0x100000; push %rbx; pop %rbx; ret\n"
	"func forwarding; .byte 0xe9; .long .Lother - 1f; 1: int3\n"

	"func split; fentry; jz .Lsplit.cold; 1: ret\n"
	"func split.cold; js 1b; jmp .Lother\n"

	"func labelled; site JUMP_LABEL, 1f; fentry; ret; 1: jmp .Lother\n"
	"func label_on; fentry; site JUMP_LABEL, 1f; jmp 1f; ret; 1: ret\n"
	"func faulting; fentry; site EXCEPTION, 1f, 3; mov (%rdi), %eax; ret; 1: ret\n"
	"func warning; fentry; jz 1f; site BUG, 0, 1; ud2; ret; 1: site BUG; ud2; ret\n"
	"func static_tail; fentry; site STATIC_CALL, 0, 1; ret; .fill 4, 1, 0xcc\n"
	"func warning_call; fentry; site STATIC_CALL; .byte 0x67, 0x48, 0x0f, 0xb9, 0x3a; ret\n"
	"func dying; fentry; call .Lother; nop; int3\n"
	"func panicking; fentry; call .Lpanic; ret\n"

	"func switching; fentry; lea 9f(%rip), %rdx; movslq (%rdx,%rdi,4), %rax\n"
	"	add %rdx, %rax; jmp *%rax; 1: ret; 2: jmp .Lother; 3: ret\n"
	"func table; 9: .long 1b - 9b, 2b - 9b, 0x7fffffff\n"

	"func kprobed; fentry; push %rbx; int3; pop %rbx; ret\n"
	"func running_on; fentry; xor %eax, %eax\n"
	"func run_into; ret\n");

/* A word for each instruction: its kind, then a letter for each flag. */
static void expect_code(struct toy *toy, const char *function, const char *expected)
{
	static const char *const kinds[] = { "op",  "nop",  "endbr", "ret",   "jmp",
					     "jcc", "jmp*", "call",  "call*", "trap" };
	static const char letters[] = "XTFPL";
	g_autoptr(GString) text = g_string_new(NULL);
	struct fbu_code *code;

	assert_int_equal(fbu_code_open(toy->image, toy_address(toy, function), &code, NULL), 0);
	for (size_t i = 0; i < code->count; i++) {
		g_string_append_printf(text, "%s%s", i ? " " : "", kinds[code->insns[i].kind]);
		for (unsigned int bit = 0; letters[bit]; bit++)
			if (code->insns[i].flags & 1U << bit)
				g_string_append_c(text, letters[bit]);
	}
	if (code->incomplete)
		g_string_append_printf(text, " [%s]", code->incomplete);
	fbu_code_close(code);
	assert_string_equal(text->str, expected);
}

static void every_kind_of_exit(void **state)
{
	expect_code(*state, "exits",
		    "endbr nopF op jccX jcc jccX jcc jcc retX retXT jmp*XT jmp*XT");
}

static void a_jump_to_the_ftrace_site_is_a_tail_call(void **state)
{
	expect_code(*state, "sealed", "endbr nopF call* jmpX");
}

static void every_form_of_opening(void **state)
{
	expect_code(*state, "resealed", "endbr nopF retX");
	expect_code(*state, "diverted", "nopF op op retX");
	expect_code(*state, "forwarding", "jmpX");
}

static void thunks_name_their_register(void **state)
{
	struct toy *toy = *state;
	struct fbu_code *code;

	assert_int_equal(fbu_code_open(toy->image, toy_address(toy, "sealed"), &code, NULL), 0);
	assert_int_equal(code->insns[2].target_reg, FBU_R11);
	assert_int_equal(code->insns[2].target, 0);
	assert_int_equal(code->insns[3].target, code->entry);
	fbu_code_close(code);
}

static void a_cold_part_belongs_to_its_function(void **state)
{
	struct toy *toy = *state;
	struct fbu_code *code;

	expect_code(toy, "split", "nopF jcc retXT jccT jmpX");
	assert_int_equal(fbu_code_open(toy->image, toy_address(toy, "split.cold"), &code, NULL),
			 -EINVAL);
	assert_int_equal(fbu_code_open(toy->image, toy_address(toy, "split") + 1, &code, NULL),
			 -ENOENT);
}

static void a_jump_label_has_both_edges_in_either_state(void **state)
{
	expect_code(*state, "labelled", "nopP retX jmpXT");
	expect_code(*state, "label_on", "nopF jmpP retX retXT");
}

static void faults_and_warnings_go_on_and_bugs_do_not(void **state)
{
	expect_code(*state, "faulting", "nopF opL retX retXT");
	expect_code(*state, "warning", "nopF jcc trapL retX trapTL");
	expect_code(*state, "warning_call", "nopF trapPL retX");
}

static void a_static_tail_call_is_a_patched_exit(void **state)
{
	expect_code(*state, "static_tail", "nopF retXP");
}

static void some_calls_do_not_return(void **state)
{
	expect_code(*state, "dying", "nopF call");
	expect_code(*state, "panicking", "nopF call");
}

static void a_jump_table_is_no_exit(void **state)
{
	expect_code(*state, "switching", "nopF op op op jmp* retXT jmpXT");
}

static void missing_paths_are_owned_up_to(void **state)
{
	expect_code(*state, "kprobed", "nopF op trap [it holds a breakpoint]");
	expect_code(*state, "running_on", "nopF op [it runs on into the next symbol]");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_kind_of_exit),
		cmocka_unit_test(a_jump_to_the_ftrace_site_is_a_tail_call),
		cmocka_unit_test(every_form_of_opening),
		cmocka_unit_test(thunks_name_their_register),
		cmocka_unit_test(a_cold_part_belongs_to_its_function),
		cmocka_unit_test(a_jump_label_has_both_edges_in_either_state),
		cmocka_unit_test(faults_and_warnings_go_on_and_bugs_do_not),
		cmocka_unit_test(a_static_tail_call_is_a_patched_exit),
		cmocka_unit_test(some_calls_do_not_return),
		cmocka_unit_test(a_jump_table_is_no_exit),
		cmocka_unit_test(missing_paths_are_owned_up_to),
	};

	return cmocka_run_group_tests(tests, toy_open, toy_close);
}
