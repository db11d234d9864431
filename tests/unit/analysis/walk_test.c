// SPDX-License-Identifier: GPL-2.0
/* Frames of every shape, the steps that a probe repeats, and the reasons for stopping. */
#include "tests/unit/analysis/toy.h"

#include "unwind/method/method.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

TOY_KERNEL("func leaf; fentry; push %rbp; xor %ebp, %ebp; call .Lsnap; pop %rbp; ret\n"
	   "func plain; fentry; sub $24, %rsp; call .Lleaf; add $24, %rsp; ret\n"
	   "func variable; fentry; push %rbp; mov %rsp, %rbp; mov $48, %eax; sub %rax, %rsp\n"
	   "	call .Lplain; leave; ret\n"
	   "func realigned; fentry; lea 8(%rsp), %r10; and $-64, %rsp; push -8(%r10); push %rbp\n"
	   "	mov %rsp, %rbp; push %r10; mov $16, %eax; sub %rax, %rsp; call .Lvariable\n"
	   "	mov -8(%rbp), %r10; leave; lea -8(%r10), %rsp; ret\n"

	   /* With frame pointers. The saved sp is found from sp in one, from bp in the other. */
	   "func aligned; fentry; lea 8(%rsp), %r10; and $-16, %rsp; push -8(%r10); push %rbp\n"
	   "	mov %rsp, %rbp; push %r10; push %rbx; call .Lsnap\n"
	   "	pop %rbx; pop %r10; pop %rbp; lea -8(%r10), %rsp; ret\n"
	   "func aligned_variable; fentry; lea 8(%rsp), %r10; and $-64, %rsp; push -8(%r10)\n"
	   "	push %rbp; mov %rsp, %rbp; push %r10; mov $16, %eax; sub %rax, %rsp\n"
	   "	call .Laligned; mov -8(%rbp), %r10; leave; lea -8(%r10), %rsp; ret\n"
	   "func framed; fentry; push %rbp; mov %rsp, %rbp; call .Laligned_variable\n"
	   "	pop %rbp; ret\n"
	   "func starts_chain; fentry; xor %ebp, %ebp; call .Lframed; ret\n"
	   "func reads_flags; fentry; pushf; pop %rax; push %rbp; mov %rsp, %rbp; call .Lframed\n"
	   "	pop %rbp; ret\n"
	   "func starts_flags; fentry; xor %ebp, %ebp; call .Lreads_flags; ret\n"

	   /* One has lost the bp that it pushed, and the other has its caller's back. */
	   "func ftrace_regs_caller; pushf; push %rbp; mov %rsp, %rbp; sub $16, %rsp\n"
	   "	mov 16(%rsp), %rdx; mov %rdx, 8(%rsp); movq $0, 16(%rsp)\n"
	   "func ftrace_regs_call; call .Lframed; mov 8(%rsp), %rbp; add $24, %rsp; popf; ret\n"
	   "func ftrace_caller; push %rbp; push 8(%rsp); mov %rsp, %rbp; mov 8(%rsp), %rbp\n"
	   "	movq $0, 8(%rsp)\n"
	   "func ftrace_call; call .Lframed; add $16, %rsp; ret\n"
	   "func traced_with_regs; call .Lftrace_regs_caller; ret\n"
	   "func traced; call .Lftrace_caller; ret\n"
	   ".macro calls name\n"
	   "func calls_\\name; fentry; push %rbp; mov %rsp, %rbp; call .L\\name; pop %rbp; ret\n"
	   "func starts_\\name; fentry; xor %ebp, %ebp; call .Lcalls_\\name; ret\n"
	   ".endm; calls traced; calls traced_with_regs\n"

	   "func cold; fentry; push %rbx; jmp .Lcold.cold; 1: pop %rbx; ret\n"
	   "func cold.cold; call .Lsnap; jmp 1b\n"

	   "func abort; fentry; ud2\n"
	   "func aborts; fentry; xor %eax, %eax; jz 2f; push %rax; call .Labort\n"
	   "1:	call .Lsnap; ret; 2: jmp 1b\n"

	   "func switches; fentry; push %rbx; mov %rdi, %rbx; lea .Lirq_top(%rip), %r11\n"
	   "	mov %rsp, (%r11); mov %r11, %rsp; call .Lleaf; pop %rsp; pop %rbx; ret\n"

	   /* It fakes an interrupt of victim() on its first instruction, or of user mode. */
	   "func __entry_text_start; int3\n"
	   "func asm_interrupt; mov %rsp, %r11; push $0x18; push %r11; pushf; push %r10\n"
	   "	lea .Lvictim(%rip), %r11; push %r11; push $-1\n"
	   "	.irp r, rdi, rsi, rdx, rcx, rax, r8, r9, r10, r11, rbx, rbp, r12, r13, r14, r15\n"
	   "	push %\\r; .endr\n"
	   "	mov %rsp, %rdi; xor %esi, %esi; call .Lswitches; add $168, %rsp; ret\n"
	   "func __entry_text_end; int3; int3\n"
	   "func victim; fentry; cmp %rdi, %rsi; ret\n"
	   "func in_kernel; fentry; mov $0x10, %r10d; call .Lasm_interrupt; ret\n"
	   "func in_user; fentry; mov $0x33, %r10d; call .Lasm_interrupt; ret\n"

	   /* The same by FRED, which pushes two more words. The event is an int3 on `mov`. */
	   "func asm_fred_entrypoint_kernel; mov %rsp, %r11; push $0; push $0\n"
	   "	movabs $0x6000300000018, %r10; push %r10; push %r11; pushf; push $0x10010\n"
	   "	lea .Ltrapped + 6(%rip), %r11; push %r11; push $-1\n"
	   "	.irp r, rdi, rsi, rdx, rcx, rax, r8, r9, r10, r11, rbx, rbp, r12, r13, r14, r15\n"
	   "	push %\\r; .endr\n"
	   "	mov %rsp, %rdi; call .Lleaf; add $184, %rsp; ret\n"
	   "func trapped; fentry; mov %rdi, %rax; ret\n"
	   "func by_fred; fentry; call .Lasm_fred_entrypoint_kernel; ret\n"

	   "func __x86_indirect_thunk_rax; call 1f; int3; 1: mov %rax, (%rsp); ret; int3\n"
	   "func return_to_handler; int3; int3\n"
	   "func outer_half; push %rbx\n"
	   "func inner_half; call .Lsnap; pop %rbx; ret\n");

static uint64_t word_at(const struct toy *toy, uint64_t addr)
{
	uint64_t word;

	assert_true(fbu_snapshot_word(&toy->snapshot, addr, sizeof(word), &word));
	return word;
}

static void set_return_address(struct toy *toy, size_t frame, uint64_t value)
{
	const struct fbu_segment *task = &toy->segments[0];

	memcpy((char *)task->bytes + (toy->stack.frames[frame].sp - sizeof(value) - task->addr),
	       &value, sizeof(value));
}

#define expect(function, trace) assert_string_equal(toy_trace(*state, function), trace)

static void fixed_variable_and_realigned_frames(void **state)
{
	expect("realigned", "leaf() plain() variable() realigned()");
}

static const char *trace_by_frame_pointers(struct toy *toy, const char *function)
{
	struct fbu_walker *usual = toy->walker;
	const char *trace;

	assert_int_equal(fbu_walker_open(toy->image, FBU_METHOD_FP, &toy->walker, NULL), 0);
	trace = toy_trace(toy, function);
	fbu_walker_close(toy->walker);
	toy->walker = usual;
	return trace;
}

static void realigned_frames_among_frame_pointers(void **state)
{
	assert_string_equal(trace_by_frame_pointers(*state, "starts_chain"),
			    "aligned() aligned_variable() framed() starts_chain()");
}

static void a_frame_pointer_set_after_the_flags_are_read(void **state)
{
	assert_string_equal(trace_by_frame_pointers(*state, "starts_flags"),
			    "aligned() aligned_variable() framed() reads_flags() starts_flags()");
}

static void through_ftraces_trampolines_without_orc(void **state)
{
	static const char *const cases[][2] = {
		{ "starts_traced", "aligned() aligned_variable() framed() ftrace_call() traced() "
				   "calls_traced() starts_traced()" },
		{ "starts_traced_with_regs",
		  "aligned() aligned_variable() framed() ftrace_regs_call() traced_with_regs() "
		  "calls_traced_with_regs() starts_traced_with_regs()" },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		assert_string_equal(trace_by_frame_pointers(*state, cases[i][0]), cases[i][1]);
		expect(cases[i][0], cases[i][1]);
	}
}

static void a_cold_part_has_its_functions_frame(void **state)
{
	expect("cold", "cold.cold()");
}

static void a_call_that_does_not_return_is_found_by_its_depth(void **state)
{
	expect("aborts", "aborts()");
}

static void onto_another_stack(void **state)
{
	expect("switches", "leaf() switches(" A ")");
}

static void into_a_task_stopped_on_its_first_instruction(void **state)
{
	struct toy *toy = *state;

	toy_trace(toy, "in_kernel");
	assert_non_null(strstr(toy->text, " asm_interrupt() victim(" A ", " B ") in_kernel()"));
	assert_null(toy->stack.stopped);
	assert_true(toy->stack.frames[4].exact);
	assert_int_equal(toy->stack.frames[4].pc, toy_address(toy, "victim"));
}

static void across_an_int3_that_fred_delivered(void **state)
{
	struct toy *toy = *state;

	toy_trace(toy, "by_fred");
	assert_non_null(
		strstr(toy->text, " asm_fred_entrypoint_kernel() trapped(" A ") by_fred()"));
	assert_null(toy->stack.stopped);
}

static void user_mode_is_a_true_bottom(void **state)
{
	struct toy *toy = *state;

	toy_run(toy, "in_user");
	toy_walk(toy);
	assert_int_equal(toy->stack.count, 4);
	assert_null(toy->stack.stopped);
}

/* As the module does, from the definition of struct fbu_step alone. */
static void repeat_steps(struct toy *toy, const char *function)
{
	uint64_t sp, bp;

	toy_trace(toy, function);
	sp = toy->snapshot.regs[FBU_SP];
	bp = toy->snapshot.regs[FBU_BP];
	for (size_t i = 0; i + 1 < toy->stack.count; i++) {
		const struct fbu_frame *frame = &toy->stack.frames[i];
		const struct fbu_step *step = &frame->step;
		uint64_t addr = step->base == FBU_SP ? sp : bp, pc;

		if (step->realigned)
			bp = word_at(toy, addr + step->bp_offset);
		if (step->indirect)
			addr = word_at(toy, addr + step->load_offset);
		addr += step->offset;
		if (step->kind == FBU_STEP_REGS) {
			pc = word_at(toy, addr + 128);
			sp = word_at(toy, addr + 152);
			bp = word_at(toy, addr + 32);
		} else {
			assert_int_equal(step->kind, FBU_STEP_CALL);
			pc = word_at(toy, addr - 8);
			sp = addr;
			if (step->bp_offset && !step->realigned)
				bp = word_at(toy, addr + step->bp_offset);
		}
		assert_int_equal(pc, frame[1].pc);
		assert_int_equal(sp, frame[1].sp);
	}
	assert_int_equal(toy->stack.frames[toy->stack.count - 1].step.kind, FBU_STEP_END);
}

static void steps_can_be_repeated(void **state)
{
	repeat_steps(*state, "variable");
	repeat_steps(*state, "realigned");
	repeat_steps(*state, "in_kernel");
}

static void at_an_exit_and_from_a_return_address(void **state)
{
	struct toy *toy = *state;

	toy_trace(toy, "plain");
	toy->snapshot.regs[FBU_SP] = toy->stack.frames[2].sp - 8;
	toy->snapshot.pc = toy_address(toy, "plain") - 1;
	toy->snapshot.origin = FBU_AT_EXIT;
	assert_string_equal(toy_walk(toy), "plain()");

	toy_trace(toy, "plain");
	toy->snapshot.regs[FBU_SP] = toy->stack.frames[1].sp;
	toy->snapshot.pc = toy->stack.frames[1].pc;
	toy->snapshot.origin = FBU_AT_RETURN;
	assert_string_equal(toy_walk(toy), "plain()");
}

static void stopped_inside_a_retpoline(void **state)
{
	struct toy *toy = *state;
	uint64_t called;

	toy_trace(toy, "plain");
	called = toy->stack.frames[2].sp - 8;
	toy->snapshot.regs[FBU_SP] = called;
	toy->snapshot.pc = toy_address(toy, "__x86_indirect_thunk_rax");
	assert_string_equal(toy_walk(toy), "plain()");
	toy->snapshot.regs[FBU_SP] = called - 8;
	toy->snapshot.pc += 6;
	assert_string_equal(toy_walk(toy), "plain()");
}

static void a_limit_is_no_failure(void **state)
{
	struct toy *toy = *state;

	toy_run(toy, "realigned");
	for (unsigned int flags = 0; flags <= FBU_WALK_ARGS; flags++) {
		for (size_t limit = 0; limit < 8; limit++) {
			fbu_walk(toy->walker, &toy->snapshot, limit, flags, &toy->stack);
			assert_int_equal(toy->stack.count, limit < 6 ? limit : 6);
			assert_null(toy->stack.stopped);
		}
	}
}

static void each_early_end_has_its_reason(void **state)
{
	struct toy *toy = *state;

	toy_trace(toy, "plain");
	toy->segments[0].size = toy->stack.frames[2].sp - toy->segments[0].addr;
	assert_string_equal(toy_walk(toy),
			    "leaf() plain() [the stack bytes end before the stack does]");

	toy_trace(toy, "plain");
	set_return_address(toy, 2, 0x1234);
	assert_string_equal(toy_walk(toy), "leaf() [a return address is not in any known code]");

	toy_trace(toy, "plain");
	set_return_address(toy, 2, toy->stack.frames[2].pc + 4);
	assert_string_equal(toy_walk(toy), "leaf() [a return address does not follow a call]");

	toy_trace(toy, "plain");
	set_return_address(toy, 2, toy_address(toy, "return_to_handler"));
	assert_string_equal(toy_walk(toy),
			    "leaf() [the function_graph tracer has replaced a return address]");
}

static void a_label_inside_hand_written_code_is_not_taken_for_a_function(void **state)
{
	expect("outer_half", "inner_half() [the frame cannot be worked out from its code]");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(fixed_variable_and_realigned_frames),
		cmocka_unit_test(realigned_frames_among_frame_pointers),
		cmocka_unit_test(a_frame_pointer_set_after_the_flags_are_read),
		cmocka_unit_test(through_ftraces_trampolines_without_orc),
		cmocka_unit_test(a_cold_part_has_its_functions_frame),
		cmocka_unit_test(a_call_that_does_not_return_is_found_by_its_depth),
		cmocka_unit_test(onto_another_stack),
		cmocka_unit_test(into_a_task_stopped_on_its_first_instruction),
		cmocka_unit_test(across_an_int3_that_fred_delivered),
		cmocka_unit_test(user_mode_is_a_true_bottom),
		cmocka_unit_test(steps_can_be_repeated),
		cmocka_unit_test(at_an_exit_and_from_a_return_address),
		cmocka_unit_test(stopped_inside_a_retpoline),
		cmocka_unit_test(a_limit_is_no_failure),
		cmocka_unit_test(each_early_end_has_its_reason),
		cmocka_unit_test(a_label_inside_hand_written_code_is_not_taken_for_a_function),
	};

	return cmocka_run_group_tests(tests, toy_open, toy_close);
}
