// SPDX-License-Identifier: GPL-2.0
/*
 * The instructions that take addresses. The host reads kernel and user memory; the only memory that
 * can be written is the machine's own: globals, clause-locals and this firing's scratch space.
 */
#include "machine.h"

static bool is_own(__u64 addr)
{
	return addr - FBT_SCRATCH_BASE < FBT_LOCALS_BASE + FBT_MAX_FRAME_SIZE - FBT_SCRATCH_BASE;
}

static char *within(char *area, __u32 extent, __u64 offset, __u64 size)
{
	return offset > extent || size > extent - offset ? NULL : area + offset;
}

/* NULL unless all of the range is there. */
static char *own_at(struct vm_cpu *cpu, __u64 addr, __u64 size)
{
	const struct fbt_image *header = &cpu->vm->header;

	if (addr >= FBT_LOCALS_BASE)
		return within(cpu->frame + header->constants_size, header->locals_size,
			      addr - FBT_LOCALS_BASE, size);
	if (addr >= FBT_GLOBALS_BASE)
		return within(cpu->vm->globals, header->globals_size, addr - FBT_GLOBALS_BASE,
			      size);
	return within(cpu->scratch, cpu->scratch_used, addr - FBT_SCRATCH_BASE, size);
}

static enum fbt_fault read_bytes(struct vm_cpu *cpu, __u64 addr, void *buf, __u32 size, bool user)
{
	const char *from;

	cpu->fault_value = addr;
	if (!is_own(addr))
		return vm_env_read(cpu->env, addr, buf, size, user);
	from = user ? NULL : own_at(cpu, addr, size);
	if (!from)
		return FBT_FAULT_BADADDR;
	vm_copy(buf, from, size);
	return FBT_FAULT_NONE;
}

static enum fbt_fault read_string(struct vm_cpu *cpu, __u64 addr, char *buf, __u64 limit, bool user)
{
	__u32 length = 0;
	const char *from;

	if (limit >= cpu->vm->header.string_size)
		limit = cpu->vm->header.string_size - 1;
	if (!vm_spend(cpu, limit))
		return vm_fault(cpu, FBT_FAULT_BUDGET, 0);
	cpu->fault_value = addr;
	if (!is_own(addr))
		return vm_env_read_string(cpu->env, addr, buf, limit + 1, user);
	if (user || !own_at(cpu, addr, 1))
		return FBT_FAULT_BADADDR;
	for (; length < limit; length++) {
		from = own_at(cpu, addr + length, 1);
		if (!from || !*from)
			break;
		buf[length] = *from;
	}
	buf[length] = '\0';
	return FBT_FAULT_NONE;
}

static enum fbt_fault write_bytes(struct vm_cpu *cpu, __u64 addr, const void *buf, __u32 size)
{
	char *to = own_at(cpu, addr, size);

	if (!to)
		return vm_fault(cpu, FBT_FAULT_BADADDR, addr);
	vm_copy(to, buf, size);
	return FBT_FAULT_NONE;
}

/* At least one NUL follows, so that a string made from the bytes ends with them. */
static enum fbt_fault allocate(struct vm_cpu *cpu, __u64 size, __u64 *addr)
{
	if (size >= cpu->vm->header.scratch_size - cpu->scratch_used)
		return vm_fault(cpu, FBT_FAULT_NOSCRATCH, 0);
	size = (size + 8) & ~7ULL;
	if (!vm_spend(cpu, size / 8))
		return vm_fault(cpu, FBT_FAULT_BUDGET, 0);
	vm_zero(cpu->scratch + cpu->scratch_used, size);
	*addr = FBT_SCRATCH_BASE + cpu->scratch_used;
	cpu->scratch_used += size;
	return FBT_FAULT_NONE;
}

static enum fbt_fault transfer(struct vm_cpu *cpu, __u64 to, __u64 from, __u64 size, bool user)
{
	char *buf = own_at(cpu, to, size);

	if (!buf)
		return vm_fault(cpu, FBT_FAULT_BADADDR, to);
	if (!vm_spend(cpu, size))
		return vm_fault(cpu, FBT_FAULT_BUDGET, 0);
	return size ? read_bytes(cpu, from, buf, size, user) : FBT_FAULT_NONE;
}

static enum fbt_fault read_command(struct vm_cpu *cpu, char *buf, __u64 start, __u64 end)
{
	__u64 size = end > start ? end - start : 0;
	enum fbt_fault fault;

	if (size >= cpu->vm->header.string_size)
		size = cpu->vm->header.string_size - 1;
	if (!vm_spend(cpu, size))
		return vm_fault(cpu, FBT_FAULT_BUDGET, 0);
	fault = size ? read_bytes(cpu, start, buf, size, true) : FBT_FAULT_NONE;
	if (fault)
		return fault;
	while (size && !buf[size - 1])
		size--;
	buf[size] = '\0';
	while (size--)
		buf[size] = buf[size] ? buf[size] : ' ';
	return FBT_FAULT_NONE;
}

enum fbt_fault vm_run_memory(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	char *a = cpu->frame + insn->a;
	__u64 b = *vm_word(cpu, insn->b);

	switch (insn->op) {
	case FBT_OP_LOAD:
		*vm_word(cpu, insn->a) = 0;
		return read_bytes(cpu, b + insn->c, a, insn->e, false);
	case FBT_OP_READ:
		return read_bytes(cpu, b + insn->c, a, insn->e, false);
	case FBT_OP_READ_STRING:
		return read_string(cpu, b + insn->c, a, *vm_word(cpu, insn->d), insn->e);
	case FBT_OP_WRITE:
		return write_bytes(cpu, b + insn->c, a, insn->e);
	case FBT_OP_ALLOCA:
		return allocate(cpu, b, vm_word(cpu, insn->a));
	case FBT_OP_TRANSFER:
		return transfer(cpu, *vm_word(cpu, insn->a), b, *vm_word(cpu, insn->c), insn->e);
	case FBT_OP_READ_PATH:
		return vm_run_path(cpu, insn);
	default:
		return read_command(cpu, a, b, *vm_word(cpu, insn->c));
	}
}
