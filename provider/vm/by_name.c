// SPDX-License-Identifier: GPL-2.0
/*
 * A clause that ends by counting under the probe's own names, as `@[probefunc] = count()` does,
 * makes the same long key at each firing of a probe. So the table remembers where that count is.
 */
#include "table.h"

#define MAX_NAMES 4 /* which bounds the time that it takes to look ahead */

static bool is_temporary(const struct vm *vm, __u32 offset)
{
	return offset >= vm->header.constants_size + vm->header.locals_size;
}

/* The AGGREGATE, if the rest of the clause only fills a key with names and counts it; or NULL. */
static const struct fbt_insn *find_count(const struct vm *vm, const struct fbt_insn *insn)
{
	const struct fbt_aggregation *layout;
	__u64 key = insn[1].a, end = key;

	for (int names = 0; names < MAX_NAMES && insn->op == FBT_OP_PROBE_NAME;
	     names++, insn += 2) {
		if (insn[1].op != FBT_OP_STR_PAD || insn[1].b != insn->a || insn[1].a != end ||
		    !is_temporary(vm, insn->a))
			return NULL;
		end += insn[1].e;
	}
	if (insn->op != FBT_OP_AGGREGATE || insn[1].op != FBT_OP_END)
		return NULL;
	layout = &vm->aggregations[insn->a];
	if (layout->function != FBT_AGG_COUNT || insn->b != key || layout->key_size != end - key)
		return NULL;
	return is_temporary(vm, key) ? insn : NULL;
}

static VM_OUTLINE bool count_and_remember(struct vm_cpu *cpu, const struct fbt_insn *insn,
					  struct vm_shortcut *shortcut, __u32 at)
{
	const struct fbt_insn *count = find_count(cpu->vm, insn);
	struct vm_table *table = cpu->table;
	__s64 budget = cpu->budget;
	__u64 *value;

	if (!count)
		return false;
	for (; insn < count; insn++) {
		/* The interpreter does these again, and reports the fault. */
		if (vm_run_string(cpu, insn)) {
			cpu->budget = budget;
			return false;
		}
	}
	value = vm_table_value(cpu, count->a, vm_word(cpu, count->b),
			       cpu->vm->aggregations[count->a].key_size / 8);
	if (!value)
		return true;
	++*value;
	*shortcut = (struct vm_shortcut){ at, cpu->probe->id, (char *)value - (char *)table,
					  budget - cpu->budget };
	table->has_shortcuts = true;
	return true;
}

bool vm_count_by_name(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	/* Not 0, since the clauses come before the instructions. */
	__u32 at = (const char *)insn - (const char *)cpu->vm->clauses, probe = cpu->probe->id;
	struct vm_table *table = cpu->table;
	struct vm_shortcut *shortcut;

	if (vm_unlikely(!table))
		return false;
	shortcut = vm_table_shortcut(table, probe + at * 61 / 8);
	if (shortcut->insn != at || shortcut->probe != probe || shortcut->cost > cpu->budget)
		return count_and_remember(cpu, insn, shortcut, at);
	cpu->budget -= shortcut->cost;
	++*(__u64 *)((char *)table + shortcut->value);
	return true;
}
