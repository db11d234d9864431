// SPDX-License-Identifier: GPL-2.0
/* Where callers' arguments are found, and each way in which a plausible value would be wrong. */
#include "tests/unit/analysis/toy.h"

#include <bpf/btf.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

/* "use" reads arguments, so that they are counted; "wipe" then loses them. */
TOY_KERNEL(
	".macro use regs:vararg; .irp r, \\regs; cmp %\\r, %rax; .endr; .endm\n"
	".macro wipe; .irp r, rdi, rsi, rdx, rcx, r8, r9; mov $-1, %\\r; .endr; .endm\n"
	".macro canary; mov %fs:0x28, %rax; .endm\n"
	"func forget3; fentry; use rdi, rsi, rdx; wipe; call .Lsnap; ret\n"
	"func keep1; fentry; push %rbx; mov %rdi, %rbx; wipe; call .Lsnap; pop %rbx; ret\n"
	"func poke; fentry; movq $0, (%rdi); ret\n"
	"func poke_below; fentry; movq $0, -8(%rdi); ret\n"

	"func holds; fentry; push %rbx; push %r12; sub $8, %rsp; mov %rdi, %rbx\n"
	"	lea 5(%rsi), %r12; mov %rdx, (%rsp); use rcx; wipe; call .Lkeep1\n"
	"	mov (%rsp), %rax; add $8, %rsp; pop %r12; pop %rbx; ret\n"

	"func scribbles; fentry; movq $7, 8(%rsp); ret\n"
	"func pops_argument; fentry; push %rax; mov %rdi, (%rsp); call .Lscribbles; pop %rbx\n"
	"	push %rax; wipe; call .Lsnap; pop %rax; ret\n"

	/* Call depth tracking's instruction, in padding that has no symbol of its own. */
	"func unpadded; fentry; ret; .balign 16, 0xcc; .fill 6, 1, 0x90; sarq $5, %gs:0x10\n"
	"func padded; fentry; use rdi; ret\n"

	"func hands_on; fentry; use rsi; mov %rsi, %rdi; call .Lkeep1; ret\n"

	"func call_site; fentry; push %rbx; push %rbp; mov $3, %ebx; imul $7, %rbx, %rbx\n"
	"	mov %rdi, %rbp; mov %rbx, %rdi; mov $42, %esi; mov %ebp, %edx\n"
	"	call .Lforget3; pop %rbp; pop %rbx; ret\n"
	"func gives_address; fentry; push $0; mov %rsp, %rdi; call .Lforget3; pop %rax; ret\n"

	"func narrow; fentry; push %rbx; push %rbp; mov %edi, %ebx; mov %esi, %ebp; wipe\n"
	"	call .Lsnap; pop %rbp; pop %rbx; ret\n"
	"func typed; fentry; push %rbx; push %rbp; push %r12; push %r13; mov %edi, %ebx\n"
	"	mov %esi, %ebp; mov %dl, %r12b; mov %rcx, %r13; wipe; call .Lsnap\n"
	"	pop %r13; pop %r12; pop %rbp; pop %rbx; ret\n"
	"func calls_typed; fentry; mov $-5, %edi; mov $1, %edx; mov $2, %ecx; call .Ltyped; ret\n"

	"func halves; fentry; push %rbx; push %rbp; push %r12; mov %edi, %ebx; mov %si, %bp\n"
	"	mov %edx, %r12d; wipe; call .Lsnap; pop %r12; pop %rbp; pop %rbx; ret\n"
	"func extends; fentry; mov .Lminus(%rip), %edi; movswl .Lminus(%rip), %esi\n"
	"	imul $3, .Lminus(%rip), %edx; call .Lhalves; ret\n"
	"func extends_fully; fentry; movslq .Lminus(%rip), %rdi; movswq .Lminus(%rip), %rsi\n"
	"	movzbl .Lminus(%rip), %edx; call .Lhalves; ret\n"
	"func may_extend; fentry; mov .Lminus(%rip), %rdi; mov %rdi, %rsi; mov %rdi, %rdx\n"
	"	xor %eax, %eax; bsf %eax, %edx; mov .Lminus(%rip), %si; call .Lhalves; ret\n"
	".pushsection .data; .Lminus: .quad -2; .popsection\n"

	"func escapes; fentry; sub $8, %rsp; mov %rdi, (%rsp); mov %rsp, %rdi; call .Lpoke\n"
	"	call .Lsnap; mov (%rsp), %rax; add $8, %rsp; ret\n"
	"func container; fentry; sub $16, %rsp; canary; mov %rdi, (%rsp); lea 8(%rsp), %rdi\n"
	"	call .Lpoke_below; call .Lsnap; mov (%rsp), %rax; add $16, %rsp; ret\n"
	"func spills; fentry; sub $16, %rsp; mov %rdi, (%rsp); canary; lea 8(%rsp), %rdi\n"
	"	call .Lpoke; call .Lsnap; mov (%rsp), %rax; add $16, %rsp; ret\n"
	".macro redzones name, first, second\n"
	"func \\name; fentry; sub $32, %rsp; lea 16(%rsp), %rcx; \\first; mov %rdi, (%rsp)\n"
	"	canary; \\second; mov %rsi, 8(%rsp); lea 24(%rsp), %rdi; call .Lpoke; call .Lsnap\n"
	"	mov (%rsp), %rax; mov 8(%rsp), %rax; add $32, %rsp; ret\n"
	".endm\n"
	".macro magic; movq $0x41b58ab3, 16(%rsp); .endm\n"
	"redzones sanitized, magic, nop; redzones unsanitized, nop, magic\n"

	"func eight; fentry; mov 16(%rsp), %rax; movq $0, 8(%rsp); wipe; call .Lsnap; ret\n"
	"func pushes; fentry; push %rsi; push %rdi; wipe; call .Leight; add $16, %rsp; ret\n"

	"func swaps; fentry; xchg %rdi, %rsi; mov $9, %edx; jmp .Lforget3\n"
	"func either; fentry; test %edi, %edi; jz .Lforget3; inc %rsi; jmp .Lforget3\n"
	"func blind; fentry; inc %rdi; lea .Lforget3(%rip), %rax; jmp *%rax\n"
	"func again; fentry; use rsi; cmp $1, %edi; jne 1f; inc %rdi; jmp .Lagain\n"
	"1:	wipe; call .Lsnap; ret\n"
	".macro caller name, how:vararg\n"
	"func \\name; fentry; mov $1, %edi; mov $2, %esi; mov $3, %edx; \\how; ret\n"
	".endm\n"
	"caller via_swaps, call .Lswaps\n"
	"caller via_either, call .Leither\n"
	"caller via_blind, call .Lblind\n"
	"caller via_again, call .Lagain\n"
	"caller via_pointer, call *.Lpointer(%rip)\n"
	"func via_static; fentry; mov $1, %edi; site STATIC_CALL; call .Lforget3; ret\n"
	".pushsection .data; .Lpointer: .quad .Lswaps; .popsection\n"

	"func dispatch; fentry; push %rbx; mov %rdi, %rbx; mov $1, %edi; mov $2, %esi\n"
	"	mov $3, %edx; call *%rbx; pop %rbx; ret\n"
	"func twice; fentry; mov .Lchosen(%rip), %rdi; call .Ldispatch; ret\n"
	".pushsection .data; .globl chosen; chosen: .Lchosen: .quad 0; .popsection\n"

	"func tests; fentry; cmp $7, %rdi; jne 1f; wipe; call .Lsnap; 1: ret\n"
	"func seven; fentry; mov $7, %edi; lea .Ltests(%rip), %rax; imul $1, %rax, %rax\n"
	"	call *%rax; ret\n"

	"func copies; fentry; mov %rdx, %rcx; rep movsb; ret\n"

	"func __entry_text_start; int3\n"
	"func entry_SYSCALL_64; push $0; push $0; push $0; push $0x33; push $0; push .Lchosen(%rip)\n"
	"	push %rdi; push %rsi; push %rdx; sub $96, %rsp; mov %rsp, %rdi\n"
	"	call .Ldo_syscall_64; add $168, %rsp; ret\n"
	"func __entry_text_end; int3; int3\n"
	"func do_syscall_64; fentry; call .Lx64_sys_call; ret\n"
	"func x64_sys_call; fentry; mov 120(%rdi), %eax; lea .Lwrappers(%rip), %rcx\n"
	"	jmp *(%rcx,%rax,8)\n"
	"func sys_call_table; .fill 3, 8, 0\n"
	".macro wrapper name, first, second\n"
	"func \\name; fentry; mov 96(%rdi), %rdx; mov \\second(%rdi), %rsi\n"
	"	mov \\first(%rdi), %edi; jmp .Lforget3\n"
	".endm\n"
	"wrapper __x64_sys_read, 112, 104\n"
	"wrapper __x64_sys_backwards, 104, 112\n"
	"wrapper __x64_sys_execve, 112, 104\n"
	".pushsection .data; .globl wrappers; wrappers: .Lwrappers:\n"
	".quad .L__x64_sys_read, .L__x64_sys_backwards, .L__x64_sys_execve; .popsection\n"

	"func __put_user_8; mov $0, %ebx; ret\n"
	"func puts_user; fentry; push %rbx; mov %rdi, %rbx; call .L__put_user_8; call .Lsnap\n"
	"	pop %rbx; ret\n"
	"func loops; fentry; push %rbx; push %rbp; mov %rdi, %rbx; mov $2, %ebp\n"
	"1:	wipe; call .Lsnap; inc %rbx; dec %ebp; jnz 1b; pop %rbp; pop %rbx; ret\n"
	"func hidden; fentry; push %rbx; mov %rdi, %rbx; site JUMP_LABEL, 2f; fentry\n"
	"1:	wipe; call .Lsnap; pop %rbx; ret; 2: xor %ebx, %ebx; jmp 1b\n");

extern uint64_t chosen, wrappers[3];

/* typed(int count, long wide, _Bool flag, enum colour colour) */
struct btf *toy_btf(void)
{
	struct btf *btf = btf__new_empty();
	int integer = btf__add_int(btf, "int", 4, BTF_INT_SIGNED);
	int wide = btf__add_int(btf, "long", 8, BTF_INT_SIGNED);
	int flag = btf__add_int(btf, "_Bool", 1, BTF_INT_BOOL);
	int colour = btf__add_enum(btf, "colour", 4), prototype;

	btf__add_enum_value(btf, "BLUE", 2);
	prototype = btf__add_func_proto(btf, 0);
	btf__add_func_param(btf, "count", integer);
	btf__add_func_param(btf, "wide", wide);
	btf__add_func_param(btf, "flag", flag);
	btf__add_func_param(btf, "colour", colour);
	btf__add_func(btf, "typed", BTF_FUNC_GLOBAL, prototype);
	return btf;
}

#define ALL_ONES "0xffffffffffffffff"
#define expect(function, trace) assert_string_equal(toy_trace(*state, function), trace)

static void from_registers_and_slots(void **state)
{
	expect("holds", "keep1(" ALL_ONES ") holds(" A ", " B ", " C ", ?)");
}

static void from_a_callee_that_was_handed_it(void **state)
{
	expect("hands_on", "keep1(" B ") hands_on(?, " B ")");
}

static void from_the_call_site(void **state)
{
	struct toy *toy = *state;

	expect("call_site", "forget3(0x15, 0x2a, 0xa) call_site(" A ")");
	toy_trace(toy, "gives_address");
	assert_true(toy->stack.frames[1].args[0].known);
	assert_int_equal(toy->stack.frames[1].args[0].value, toy->stack.frames[2].sp);
}

static void from_a_branch_that_tested_it(void **state)
{
	expect("seven", "tests(0x7) seven()");
}

static void a_narrow_copy_proves_only_a_narrow_parameter(void **state)
{
	expect("narrow", "narrow(?, ?)");
	expect("calls_typed", "typed(count=-5, wide=?, flag=true, colour=BLUE) calls_typed(?, ?)");
}

static void a_narrow_copy_is_enough_if_the_caller_extended_it(void **state)
{
	expect("extends", "halves(0xfffffffe, 0xfffffffe, 0xfffffffa) extends()");
	expect("extends_fully",
	       "halves(0xfffffffffffffffe, 0xfffffffffffffffe, 0xfe) extends_fully()");
	expect("may_extend", "halves(?, ?, ?) may_extend()");
}

static void a_slot_that_a_pointer_may_reach_is_distrusted(void **state)
{
	expect("escapes", "escapes(?)");
	expect("container", "container(?)");
	expect("spills", "spills(" A ")");
}

static void kasan_may_take_the_frames_address_before_the_canary(void **state)
{
	expect("sanitized", "sanitized(" A ", ?)");
	expect("unsanitized", "unsanitized(?, ?)");
}

static void an_overwritten_stack_argument_is_lost_to_both_sides(void **state)
{
	expect("pushes", "eight(" ALL_ONES ", " ALL_ONES ", " ALL_ONES ", " ALL_ONES ", " ALL_ONES
			 ", " ALL_ONES ", ?, " B ") pushes(?, " B ")");
}

static void a_popped_argument_may_have_been_changed(void **state)
{
	expect("pops_argument", "pops_argument(?)");
}

static void the_padding_before_a_function_is_its_entry(void **state)
{
	struct toy *toy = *state;

	toy_run(toy, "holds");
	toy->snapshot.pc = toy_address(toy, "padded") - 10;
	toy->snapshot.regs[FBU_SP] += 8;
	toy->snapshot.regs[FBU_DI] = 0x77;
	assert_non_null(strstr(toy_walk(toy), "keep1("));
	assert_null(toy->stack.stopped);
	assert_int_equal(toy->stack.frames[0].pc, toy_address(toy, "padded"));
	assert_int_equal(toy->stack.frames[0].args[0].value, 0x77);
}

static void through_tail_calls_where_all_chains_agree(void **state)
{
	expect("via_swaps", "forget3(0x2, 0x1, 0x9) via_swaps()");
	expect("via_either", "forget3(0x1, ?, 0x3) via_either()");
	expect("via_again", "again(?, 0x2) via_again()");
}

static void not_through_a_tail_call_that_may_go_anywhere(void **state)
{
	expect("via_blind", "forget3(?, ?, ?) via_blind()");
}

static void not_through_a_call_whose_target_is_unknown(void **state)
{
	expect("via_pointer", "forget3(?, ?, ?) via_pointer()");
	expect("via_static", "forget3(?, ?, ?) via_static(?, ?, ?)");
}

/* The stacks have the same frames, so the second must not take the first one's recipe. */
static void through_an_indirect_call_whose_target_was_kept(void **state)
{
	struct toy *toy = *state;

	for (uint64_t swapped = 0; swapped < 4; swapped++) {
		chosen = toy_address(toy, swapped % 2 ? "swaps" : "forget3");
		toy_trace(toy, "twice");
		assert_true(toy->stack.frames[1].args[0].known);
		assert_int_equal(toy->stack.frames[1].args[0].value, 1 + swapped % 2);
	}
}

static void of_a_system_call_from_its_saved_registers(void **state)
{
	static const char *const traces[] = {
		"forget3(0xa, " B ", " C ")",
		"forget3(0xb, " A ", " C ")",
		"forget3(?, ?, ?)",
	};
	struct toy *toy = *state;

	for (chosen = 0; chosen < 3; chosen++) {
		toy_trace(toy, "entry_SYSCALL_64");
		*strstr(toy->text, " do_syscall_64(") = '\0';
		assert_string_equal(toy->text, traces[chosen]);
	}
}

static void an_interrupted_string_instruction_has_moved_its_registers(void **state)
{
	struct toy *toy = *state;
	const struct fbu_arg *args;

	toy_run(toy, "holds");
	toy->snapshot.pc = toy_address(toy, "copies") + 8;
	toy_walk(toy);
	args = toy->stack.frames[0].args;
	assert_int_equal(toy->stack.frames[0].arg_count, 3);
	assert_true(!args[0].known && !args[1].known && args[2].known);
}

static void a_register_that_any_path_changes_is_lost(void **state)
{
	expect("puts_user", "puts_user(?)");
	expect("loops", "loops(?)");
	expect("hidden", "hidden(?)");
}

static void a_register_that_the_snapshot_lacks_is_unknown(void **state)
{
	struct toy *toy = *state;

	toy_run(toy, "holds");
	toy->snapshot.regs_known &= ~(1U << FBU_R12);
	assert_string_equal(toy_walk(toy), "keep1(" ALL_ONES ") holds(" A ", ?, " C ", ?)");
}

/* The linker cannot put addresses among the code, which is all that the image holds. */
static int open_with_table(void **state)
{
	int ret = toy_open(state);

	toy_patch(toy_address(*state, "sys_call_table"), wrappers, sizeof(wrappers));
	return ret;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(from_registers_and_slots),
		cmocka_unit_test(from_a_callee_that_was_handed_it),
		cmocka_unit_test(from_the_call_site),
		cmocka_unit_test(from_a_branch_that_tested_it),
		cmocka_unit_test(a_narrow_copy_proves_only_a_narrow_parameter),
		cmocka_unit_test(a_narrow_copy_is_enough_if_the_caller_extended_it),
		cmocka_unit_test(a_slot_that_a_pointer_may_reach_is_distrusted),
		cmocka_unit_test(kasan_may_take_the_frames_address_before_the_canary),
		cmocka_unit_test(an_overwritten_stack_argument_is_lost_to_both_sides),
		cmocka_unit_test(a_popped_argument_may_have_been_changed),
		cmocka_unit_test(the_padding_before_a_function_is_its_entry),
		cmocka_unit_test(through_tail_calls_where_all_chains_agree),
		cmocka_unit_test(not_through_a_tail_call_that_may_go_anywhere),
		cmocka_unit_test(not_through_a_call_whose_target_is_unknown),
		cmocka_unit_test(through_an_indirect_call_whose_target_was_kept),
		cmocka_unit_test(of_a_system_call_from_its_saved_registers),
		cmocka_unit_test(an_interrupted_string_instruction_has_moved_its_registers),
		cmocka_unit_test(a_register_that_any_path_changes_is_lost),
		cmocka_unit_test(a_register_that_the_snapshot_lacks_is_unknown),
	};

	return cmocka_run_group_tests(tests, open_with_table, toy_close);
}
