/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The string instructions, as provider/vm/strings.c has them. None of these faults, and those that
 * give a number return it.
 */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_TEXT_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_TEXT_H

#include "provider/backends/bpf/kernel/runtime/spans.h"
#include "provider/vm/substring.h"

#define TEXT_LIMIT (script.string_size - 1)

LOOP_STEP(length_step, struct loop *loop)
{
	return !*byte_at(loop->first, index);
}

__noinline long text_length(struct span *text)
{
	if (!text)
		return 0;
	return bpf_loop(TEXT_LIMIT + 1, length_step, &(struct loop){ .first = text }, 0) - 1;
}

/* Makes @to the @length bytes at @start of @from, as far as they fit. */
__noinline int text_put(struct span *to, struct span *from, __u64 start, __u64 length)
{
	if (!to || !from)
		return 0;
	length = AT_MOST(length, TEXT_LIMIT);
	span_copy(to, byte_at(from, start), length);
	*byte_at(to, length) = '\0';
	return 0;
}

__noinline int text_pad(struct span *to, struct span *from, __u64 size)
{
	__u64 length = AT_MOST(text_length(from), size - 1);

	if (!to || !from)
		return 0;
	span_copy(to, from, length);
	span_zero(byte_at(to, length), size - length);
	return 0;
}

LOOP_STEP(compare_step, struct loop *loop)
{
	__u8 byte = *byte_at(loop->first, index);

	return !byte || byte != *byte_at(loop->second, index);
}

__noinline long text_compare(struct span *a, struct span *b)
{
	long at, difference;

	if (!a || !b)
		return 0;
	at = bpf_loop(TEXT_LIMIT + 1, compare_step, &(struct loop){ NULL, a, b }, 0) - 1;
	difference = at < TEXT_LIMIT ? *byte_at(a, at) - *byte_at(b, at) : 0;
	return (difference > 0) - (difference < 0);
}

__noinline int text_join(struct span *to, struct span *first, struct span *second)
{
	__u64 length = text_length(first), more = AT_MOST(text_length(second), TEXT_LIMIT - length);

	if (!to || !second)
		return 0;
	text_put(to, first, 0, length);
	span_copy(byte_at(to, length), second, more);
	*byte_at(to, length + more) = '\0';
	return 0;
}

__noinline int text_part(struct span *to, struct span *from, __s64 index, __s64 count)
{
	struct vm_range part = vm_substring(text_length(from), index, count);

	return text_put(to, from, part.start, part.end - part.start);
}

/* Compares one byte. */
LOOP_STEP(search_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;

	if (cursor->at > cursor->last || cursor->same == cursor->length)
		return true;
	if (*byte_at(loop->first, cursor->at + cursor->same) ==
	    *byte_at(loop->second, cursor->same)) {
		cursor->same++;
	} else {
		cursor->at += cursor->step;
		cursor->same = 0;
	}
	return false;
}

/* index() if @step is 1, and rindex() if it is -1. */
__noinline long text_find(struct machine *machine, struct span *text, struct span *part,
			  __s64 start, __s64 step)
{
	long length = text_length(text), last = length - text_length(part);

	if (!machine || !text || !part || last < 0)
		return -1;
	if (start < 0 && step < 0)
		return last == length ? 0 : -1;
	machine->cursor = (struct cursor){
		.at = start < 0 ? 0 : AT_MOST(start, step < 0 ? last : length),
		.last = last,
		.step = step,
		.length = length - last,
	};
	bpf_loop(LONGEST_LOOP, search_step, &(struct loop){ machine, text, part }, 0);
	return machine->cursor.at > last ? -1 : machine->cursor.at;
}

/* From the first place where @part is, or with a @step of -1 from the last. */
static __always_inline int text_from_part(struct machine *machine, struct span *to,
					  struct span *text, struct span *part, __s64 step)
{
	long at = text_find(machine, text, part, step < 0 ? MAX_SPAN : 0, step);

	return text_put(to, text, at, at < 0 ? 0 : text_length(text) - at);
}

__noinline int text_from(struct machine *machine, struct span *to, struct span *text,
			 struct span *part)
{
	return text_from_part(machine, to, text, part, 1);
}

__noinline int text_from_character(struct machine *machine, struct span *to, struct span *text,
				   __u64 wanted, __s64 step)
{
	if (!machine || !(__u8)wanted)
		return text_put(to, text, 0, 0);
	machine->spare.words[0] = (__u8)wanted;
	return text_from_part(machine, to, text, &machine->spare, step);
}

LOOP_STEP(case_step, struct loop *loop)
{
	__u8 *byte = byte_at(loop->first, index);

	if (*byte - loop->machine->cursor.base < 26)
		*byte ^= 'a' ^ 'A';
	return false;
}

/* Changes the case of the 26 letters from @first on. */
__noinline int text_change_case(struct machine *machine, struct span *to, struct span *from,
				__u64 first)
{
	long length = text_length(from);

	if (!machine || !to)
		return 0;
	text_put(to, from, 0, length);
	machine->cursor.base = first;
	bpf_loop(length, case_step, &(struct loop){ machine, to }, 0);
	return 0;
}

LOOP_STEP(back_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;

	if ((*byte_at(loop->first, cursor->at - 1) == '/') != cursor->same)
		return true;
	cursor->at--;
	return false;
}

/* Where the slashes, or the bytes that are not, before @end begin. */
__noinline long text_back_over(struct machine *machine, struct span *path, __u64 end, __u64 slashes)
{
	if (!machine || !path)
		return 0;
	machine->cursor.at = end;
	machine->cursor.same = slashes;
	bpf_loop(end, back_step, &(struct loop){ machine, path }, 0);
	return machine->cursor.at;
}

__noinline int text_path_part(struct machine *machine, struct span *to, struct span *path,
			      bool directory)
{
	long length = text_length(path), end = text_back_over(machine, path, length, true);
	long start = text_back_over(machine, path, end, false);

	if (!machine)
		return 0;
	machine->spare.words[0] = '.';
	if (!length || (directory && end && !start))
		return text_put(to, &machine->spare, 0, 1);
	if (!directory && end)
		return text_put(to, path, start, end - start);
	return text_put(to, path, 0, text_back_over(machine, path, start, true) ?: 1);
}

#endif
