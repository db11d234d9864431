// SPDX-License-Identifier: GPL-2.0
/*
 * Disassembling a "Code:" line. Its first byte may be in the middle of an instruction. The true
 * start is among the first fifteen, and decoding from it comes to the marked byte, so a place that
 * every such decoding passes is sure to start an instruction.
 */
#include "unwind/dump/trace.h"
#include "unwind/x86/op.h"

#include <string.h>

static enum fbu_arch arch_of(const struct logged_state *state)
{
	return state->is_narrow ? FBU_ARCH_I386 : FBU_ARCH_X86_64;
}

static struct x86_op decode(const struct logged_state *state, size_t at)
{
	struct x86_op op;

	x86_decode(x86_decoder_get(arch_of(state)), state->code + at, state->code_size - at, 0,
		   &op);
	return op;
}

static bool comes_to_mark(const struct logged_state *state, size_t at)
{
	while (at < state->code_at)
		at += decode(state, at).length;
	return at == state->code_at;
}

static size_t find_sure_start(const struct logged_frame *frame)
{
	const struct logged_state *state = frame->state;
	uint8_t passes[MAX_CODE] = { 0 }, decodings = 0;
	size_t sure = 0;

	if (frame->frame.has_offset && frame->frame.offset <= state->code_at &&
	    comes_to_mark(state, state->code_at - frame->frame.offset))
		return state->code_at - frame->frame.offset;
	for (size_t start = 0; start < X86_MAX_LENGTH; start++) {
		if (!comes_to_mark(state, start))
			continue;
		decodings++;
		for (size_t at = start; at < state->code_at; at += decode(state, at).length)
			passes[at]++;
	}
	while (sure < state->code_at && (!decodings || passes[sure] < decodings))
		sure++;
	return sure;
}

void fbu_trace_each_insn(const struct fbu_trace *trace, size_t index, fbu_trace_insn_visitor *visit,
			 void *arg)
{
	const struct logged_frame *frame = frame_at((const struct trace *)trace, index);
	const struct logged_state *state = frame->state;
	struct fbu_trace_insn insn;

	if (!state || !state->code_size)
		return;
	for (size_t at = find_sure_start(frame); at < state->code_size; at += insn.length) {
		struct x86_op op = decode(state, at);

		insn = (struct fbu_trace_insn){
			(int32_t)at - state->code_at, op.length, { 0 }, ""
		};
		/* The line may end within an instruction, or go on into the next function. */
		if (insn.distance > 0 &&
		    (op.type == X86_INVALID ||
		     (frame->frame.size &&
		      frame->frame.offset + insn.distance >= frame->frame.size)))
			return;
		memcpy(insn.bytes, state->code + at, op.length);
		x86_format(arch_of(state), insn.bytes, op.length, X86_NO_ADDRESS, insn.text,
			   sizeof(insn.text));
		visit(arg, &insn);
	}
}
