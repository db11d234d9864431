/* SPDX-License-Identifier: GPL-2.0 */
/* Numbers and addresses as text. Each is built from its end, in the spare span. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_NUMERALS_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_NUMERALS_H

#include "provider/backends/bpf/kernel/runtime/text.h"

#define NUMERAL_ROOM 72
#define IPV6_GROUPS 8

static __always_inline void numeral_prepend(struct machine *machine, char byte)
{
	*byte_at(&machine->spare, --machine->cursor.at) = byte;
}

LOOP_STEP(digit_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;
	__u64 digit = cursor->number % cursor->base;

	numeral_prepend(loop->machine, digit < 10 ? '0' + digit : 'a' + digit - 10);
	cursor->number /= cursor->base;
	return !cursor->number;
}

__noinline int numeral_prepend_number(struct machine *machine, __u64 value, __u64 base)
{
	if (!machine)
		return 0;
	machine->cursor.number = value;
	machine->cursor.base = base;
	bpf_loop(64, digit_step, &(struct loop){ machine }, 0);
	return 0;
}

static __always_inline int numeral_finish(struct machine *machine, struct span *to)
{
	return text_put(to, &machine->spare, machine->cursor.at, NUMERAL_ROOM - machine->cursor.at);
}

__noinline int text_of_integer(struct machine *machine, struct span *to, __u64 value, __u64 base)
{
	bool negative = base == 10 && (__s64)value < 0;

	if (!machine)
		return FBT_FAULT_ILLOP;
	if (base < 2 || base > 36)
		return fault_at(machine, FBT_FAULT_ILLOP, base);
	machine->cursor.at = NUMERAL_ROOM;
	numeral_prepend_number(machine, negative ? -value : value, base);
	if (negative || base == 16)
		numeral_prepend(machine, negative ? '-' : 'x');
	if (base == 16 || (base == 8 && value))
		numeral_prepend(machine, '0');
	numeral_finish(machine, to);
	return FBT_FAULT_NONE;
}

static __always_inline void numeral_prepend_ipv4(struct machine *machine, __u32 address)
{
	for (int i = 3; i >= 0; i--) {
		numeral_prepend_number(machine, address >> 8 * i & 0xff, 10);
		if (i)
			numeral_prepend(machine, '.');
	}
}

__noinline int text_of_ipv4(struct machine *machine, struct span *to, __u32 address)
{
	if (!machine)
		return 0;
	machine->cursor.at = NUMERAL_ROOM;
	numeral_prepend_ipv4(machine, address);
	return numeral_finish(machine, to);
}

static __always_inline __u64 ipv6_group(struct span *address, __u64 index)
{
	return __builtin_bswap16(*(__u16 *)byte_at(address, 2 * index));
}

/* Finds the first longest run of zero groups: its length, and the last group before its end. */
LOOP_STEP(gap_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;

	cursor->same = ipv6_group(loop->first, index) ? 0 : cursor->same + 1;
	if (cursor->same > cursor->length) {
		cursor->length = cursor->same;
		cursor->last = index;
	}
	return false;
}

/* Each group has a colon before it, but the first; so has a gap, and one after it at the end. */
LOOP_STEP(group_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;
	__u64 group = --cursor->step, from_last = cursor->last - group;

	if (from_last >= cursor->length)
		numeral_prepend_number(loop->machine, ipv6_group(loop->first, group), 16);
	else if (group == IPV6_GROUPS - 1)
		numeral_prepend(loop->machine, ':');
	if (from_last >= cursor->length ? group : from_last == cursor->length - 1)
		numeral_prepend(loop->machine, ':');
	return false;
}

__noinline int text_of_ipv6(struct machine *machine, struct span *to, struct span *address,
			    __u64 whole)
{
	struct loop loop = { machine, address };
	struct cursor *cursor;

	if (!machine || !address)
		return 0;
	cursor = &machine->cursor;
	*cursor = (struct cursor){ NUMERAL_ROOM, .last = -1, .step = IPV6_GROUPS, .length = 1 };
	bpf_loop(IPV6_GROUPS, gap_step, &loop, 0);
	if (cursor->length == 1)
		cursor->length = 0;
	if (cursor->last + 1 == cursor->length &&
	    (cursor->length == 6 || (cursor->length == 5 && ipv6_group(address, 5) == 0xffff))) {
		numeral_prepend_ipv4(machine, address->words[1] >> 32);
		if (whole)
			numeral_prepend(machine, ':');
		cursor->step = whole ? IPV6_GROUPS - 2 : 0;
	}
	bpf_loop(cursor->step, group_step, &loop, 0);
	return numeral_finish(machine, to);
}

#endif
