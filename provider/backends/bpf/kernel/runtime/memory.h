/* SPDX-License-Identifier: GPL-2.0 */
/* The instructions that take addresses, as provider/vm/memory.c has them. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_MEMORY_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_MEMORY_H

#include "provider/backends/bpf/kernel/pages.h"
#include "provider/backends/bpf/kernel/runtime/spans.h"

static __always_inline bool is_own(__u64 addr)
{
	return addr - FBT_SCRATCH_BASE < FBT_LOCALS_BASE + FBT_MAX_FRAME_SIZE - FBT_SCRATCH_BASE;
}

/* How many bytes of the machine's own memory there are from @addr on; negative if it has none. */
__noinline long own_room(struct machine *machine, __u64 addr)
{
	if (!machine || !is_own(addr))
		return -1;
	if (addr >= FBT_LOCALS_BASE)
		return script.locals_size - (addr - FBT_LOCALS_BASE);
	if (addr >= FBT_GLOBALS_BASE)
		return script.globals_size - (addr - FBT_GLOBALS_BASE);
	return machine->scratch_used - (addr - FBT_SCRATCH_BASE);
}

static __always_inline bool own_has(struct machine *machine, __u64 addr, __u64 size)
{
	long room = own_room(machine, addr);

	return room >= 0 && size <= room;
}

/* For an address that has room. */
static __always_inline void *own_at(struct machine *machine, __u64 addr)
{
	__u32 start = addr >= FBT_LOCALS_BASE ? script.locals : script.scratch;
	void *globals;

	if (addr >= FBT_LOCALS_BASE || addr < FBT_GLOBALS_BASE)
		return &machine->frame[AT_MOST(start + (__u32)addr, FRAME_ROOM)];
	globals = shared_start();
	return globals ? shared_at(globals, (__u32)addr) : NULL;
}

__noinline int memory_read(struct machine *machine, struct span *to, __u64 addr, __u32 size,
			   bool user)
{
	if (!machine || !to)
		return FBT_FAULT_BADADDR;
	machine->error.value = addr;
	if (!is_own(addr))
		return copy_memory(to, addr, size, user, false) < 0 ? FBT_FAULT_BADADDR :
								      FBT_FAULT_NONE;
	if (user || !own_has(machine, addr, size))
		return FBT_FAULT_BADADDR;
	span_copy(to, own_at(machine, addr), size);
	return FBT_FAULT_NONE;
}

__noinline int memory_read_string(struct machine *machine, struct span *to, __u64 addr, __u64 limit,
				  bool user)
{
	long length;

	if (!machine || !to)
		return FBT_FAULT_BADADDR;
	machine->error.value = addr;
	limit = AT_MOST(limit, script.string_size - 1);
	if (is_own(addr)) {
		length = own_room(machine, addr);
		if (user || length < 1)
			return FBT_FAULT_BADADDR;
		length = AT_MOST(length, limit);
		span_copy(to, own_at(machine, addr), length);
	} else {
		length = limit ? copy_memory(to, addr, limit, user, true) : 0;
		if (length < 0)
			return FBT_FAULT_BADADDR;
	}
	*byte_at(to, length) = '\0';
	return FBT_FAULT_NONE;
}

__noinline int memory_write(struct machine *machine, struct span *from, __u64 addr, __u32 size)
{
	void *to;

	if (!machine || !from)
		return FBT_FAULT_BADADDR;
	to = own_has(machine, addr, size) ? own_at(machine, addr) : NULL;
	if (!to)
		return fault_at(machine, FBT_FAULT_BADADDR, addr);
	span_copy(to, from, size);
	return FBT_FAULT_NONE;
}

/* Zeroes part of the frame, or of the scratch space that follows it. */
__noinline int frame_zero(struct machine *machine, __u32 start, __u32 size)
{
	for (__u32 done = 0; machine && done < FRAME_ROOM && done < size; done += MAX_SPAN)
		span_zero(&machine->frame[AT_MOST(start + done, FRAME_ROOM)], size - done);
	return 0;
}

/* Leaves the address in machine->word. */
__noinline int memory_allocate(struct machine *machine, __u64 size)
{
	if (!machine)
		return FBT_FAULT_NOSCRATCH;
	if (size >= script.scratch_size - machine->scratch_used)
		return fault_at(machine, FBT_FAULT_NOSCRATCH, 0);
	size = (size + 8) & ~7ULL;
	frame_zero(machine, script.scratch + machine->scratch_used, size);
	machine->word = FBT_SCRATCH_BASE + machine->scratch_used;
	machine->scratch_used += size;
	return FBT_FAULT_NONE;
}

/* The translator sees to it that none of the machine's areas is larger than FRAME_ROOM. */
__noinline int memory_transfer(struct machine *machine, __u64 to, __u64 from, __u64 size, bool user)
{
	if (!machine)
		return FBT_FAULT_BADADDR;
	if (!own_has(machine, to, size))
		return fault_at(machine, FBT_FAULT_BADADDR, to);
	for (__u64 done = 0; done < FRAME_ROOM && done < size; done += MAX_SPAN) {
		__u32 piece = AT_MOST(size - done, MAX_SPAN);

		if (memory_read(machine, &machine->spare, from + done, piece, user))
			return fault_at(machine, FBT_FAULT_BADADDR, from);
		memory_write(machine, &machine->spare, to + done, piece);
	}
	return FBT_FAULT_NONE;
}

/* From the end: NULs are spaces once there has been another byte. */
LOOP_STEP(command_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;
	__u8 *byte = byte_at(loop->first, --cursor->at);

	if (*byte)
		cursor->same = true;
	else if (cursor->same)
		*byte = ' ';
	return false;
}

__noinline int memory_read_command(struct machine *machine, struct span *to, __u64 start, __u64 end)
{
	__u64 size = AT_MOST(end > start ? end - start : 0, script.string_size - 1);

	if (!machine || !to || (size && memory_read(machine, to, start, size, true)))
		return FBT_FAULT_BADADDR;
	*byte_at(to, size) = '\0';
	machine->cursor.at = size;
	machine->cursor.same = false;
	bpf_loop(size, command_step, &(struct loop){ machine, to }, 0);
	return FBT_FAULT_NONE;
}

#endif
