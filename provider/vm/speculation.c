// SPDX-License-Identifier: GPL-2.0
/* Which speculations are in use. What they hold is the consumer's business. */
#include "machine.h"

/* From @use to the next, unless another CPU has moved it on. */
static bool advance(__u64 *word, __u64 use)
{
	return __atomic_compare_exchange_n(word, &use, use + 1, false, __ATOMIC_RELAXED,
					   __ATOMIC_RELAXED);
}

static __u64 begin(struct vm_cpu *cpu, __u64 *uses, __u32 count)
{
	for (__u32 i = 0; i < count; i++) {
		__u64 use = __atomic_load_n(&uses[i], __ATOMIC_RELAXED);

		if (use % 2 == 0 && advance(&uses[i], use))
			return i + 1;
	}
	vm_env_drop(cpu->env, FBT_DROP_SPECULATION);
	return 0;
}

enum fbt_fault vm_run_speculation(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	__u64 *uses = (__u64 *)(cpu->vm->globals + insn->b), id, use;

	if (insn->op == FBT_OP_SPECULATION) {
		*vm_word(cpu, insn->a) = begin(cpu, uses, insn->c);
		return FBT_FAULT_NONE;
	}
	id = *vm_word(cpu, insn->d);
	if (id > insn->c)
		return vm_fault(cpu, FBT_FAULT_ILLOP, id);
	use = id ? __atomic_load_n(&uses[id - 1], __ATOMIC_RELAXED) : 0;
	*vm_word(cpu, insn->a) =
		use % 2 && (!insn->e || advance(&uses[id - 1], use)) ? FBT_TICKET(id, use) : 0;
	return FBT_FAULT_NONE;
}
