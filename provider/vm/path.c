// SPDX-License-Identifier: GPL-2.0
/*
 * FBT_OP_READ_PATH. A path is built from its end, and one that lacks its start begins with "...".
 */
#include "path.h"

#include "machine.h"

#define CUT "..."
#define CUT_LENGTH (sizeof(CUT) - 1)

struct path {
	struct vm_cpu *cpu;
	char *text;
	__u32 start; /* of what there is so far */
	enum fbt_fault fault;
};

static int peek_word(struct vm_path_walk *walk, __u64 addr, __u64 *word)
{
	struct path *path = walk->host;

	path->cpu->fault_value = addr;
	path->fault = vm_env_read(path->cpu->env, addr, word, sizeof(*word), false);
	return !path->fault;
}

/* The name is read into the room that is left, and then moved up. False if it does not fit. */
static bool prepend_name(struct path *path, __u64 addr)
{
	__u32 room = path->start <= VM_PATH_NAME_MAX ? path->start : VM_PATH_NAME_MAX + 1;
	__u32 length = 0;

	if (!room)
		return false;
	path->cpu->fault_value = addr;
	path->fault = vm_env_read_string(path->cpu->env, addr, path->text, room, false);
	if (path->fault)
		return false;
	while (length < room && path->text[length])
		length++;
	/* This leaves room for CUT, and refuses a name that the read has cut short. */
	if (length + 1 + CUT_LENGTH > path->start)
		return false;
	while (length--) {
		path->text[--path->start] = path->text[length];
		vm_keep_loop(length);
	}
	path->text[--path->start] = '/';
	return true;
}

/* Whether it got to the root. */
static bool walk_up(struct path *path, struct vm_path_walk *walk)
{
	for (int i = 0; i < VM_PATH_MAX_STEPS; i++) {
		enum vm_path_step step;

		if (!vm_spend(path->cpu, VM_PATH_STEP_COST)) {
			path->fault = vm_fault(path->cpu, FBT_FAULT_BUDGET, 0);
			return false;
		}
		step = vm_path_step(walk, peek_word);
		if (step == VM_PATH_MOUNT)
			continue;
		if (step != VM_PATH_NAME || !prepend_name(path, walk->name))
			return step == VM_PATH_ROOT;
	}
	return false;
}

enum fbt_fault vm_run_path(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	__u32 end = cpu->vm->header.string_size - 1, length = 0;
	struct path path = { cpu, cpu->frame + insn->a, end, FBT_FAULT_NONE };
	struct vm_path_walk walk = {
		.mount = *vm_word(cpu, insn->b),
		.dentry = *vm_word(cpu, insn->c),
		.host = &path,
	};
	const char *first;

	vm_copy(&walk.layout, cpu->frame + insn->d, sizeof(walk.layout));
	first = !walk_up(&path, &walk) ? CUT : path.start == end ? "/" : "";
	for (; *first && length < path.start; first++)
		path.text[length++] = *first;
	while (path.start < end) {
		path.text[length++] = path.text[path.start++];
		vm_keep_loop(length);
	}
	path.text[length] = '\0';
	return path.fault;
}
