/* SPDX-License-Identifier: GPL-2.0 */
/* FBT_OP_READ_PATH, as provider/vm/path.c has it. The path is built from its end. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_PATH_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_PATH_H

#include "provider/backends/bpf/kernel/runtime/memory.h"
#include "provider/backends/bpf/kernel/runtime/text.h"

#define CUT_LENGTH 3 /* of the dots that begin a path which lacks its start */

static __always_inline int path_word(struct vm_path_walk *walk, __u64 addr, __u64 *word)
{
	struct machine *machine = container_of(walk, struct machine, cursor.walk);

	machine->cursor.fault = memory_read(machine, &machine->spare, addr, sizeof(*word), false);
	*word = machine->spare.words[0];
	return !machine->cursor.fault;
}

/* False if the name does not fit, or cannot be read. */
static __always_inline bool path_prepend(struct machine *machine, struct span *path)
{
	struct cursor *cursor = &machine->cursor;
	__u64 length;

	if (!cursor->at)
		return false;
	cursor->fault = memory_read_string(machine, &machine->spare, cursor->walk.name,
					   AT_MOST(cursor->at - 1, VM_PATH_NAME_MAX), false);
	if (cursor->fault)
		return false;
	length = text_length(&machine->spare);
	if (length + 1 + CUT_LENGTH > cursor->at)
		return false;
	cursor->at -= length + 1;
	*byte_at(path, cursor->at) = '/';
	span_copy(byte_at(path, cursor->at + 1), &machine->spare, length);
	return true;
}

LOOP_STEP(path_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;
	enum vm_path_step step = vm_path_step(&cursor->walk, path_word);

	cursor->same = step == VM_PATH_ROOT;
	return step != VM_PATH_MOUNT &&
	       (step != VM_PATH_NAME || !path_prepend(loop->machine, loop->first));
}

__noinline int memory_read_path(struct machine *machine, struct span *to, __u64 mount, __u64 dentry,
				struct vm_path_layout *layout)
{
	__u64 end = script.string_size - 1, start, length;
	struct cursor *cursor;

	if (!machine || !to || !layout)
		return FBT_FAULT_BADADDR;
	cursor = &machine->cursor;
	*cursor = (struct cursor){ .at = end, .walk = { *layout, mount, dentry } };
	bpf_loop(VM_PATH_MAX_STEPS, path_step, &(struct loop){ machine, to }, 0);
	start = cursor->at;
	length = AT_MOST(!cursor->same ? CUT_LENGTH : start == end, start);
	machine->spare.words[0] = cursor->same ? '/' : '.' * 0x010101;
	span_copy(byte_at(&machine->spare, length), byte_at(to, start), end - start);
	text_put(to, &machine->spare, 0, length + end - start);
	return cursor->fault;
}

#endif
