// SPDX-License-Identifier: GPL-2.0
/* Copies of aggregation entries, which wait for the consumer. */
#include "kmod/cut.h"

#include "kmod/buffers.h"

#include <linux/slab.h>

struct cut *cut_table(struct session *session, unsigned int cpu)
{
	struct vm_table *table = session_swap_table(session, cpu);
	size_t size;
	const void *entries = vm_table_entries(table, &size);
	struct cut *cut;

	if (!size)
		return NULL;
	cut = kvmalloc(struct_size(cut, entries, size), GFP_KERNEL | __GFP_NOWARN);
	if (cut) {
		cut->cpu = cpu;
		cut->size = size;
		memcpy(cut->entries, entries, size);
	}
	vm_table_reset(table);
	return cut ?: ERR_PTR(-ENOMEM);
}

int cuts_make(struct session *session, struct list_head *cuts)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		struct cut *cut = buffers_of(session, cpu) ? cut_table(session, cpu) : NULL;

		if (IS_ERR(cut))
			return PTR_ERR(cut);
		if (!cut)
			continue;
		list_add_tail(&cut->link, cuts);
		session->ghost_bytes += cut->size;
	}
	return 0;
}

static struct cut *detach(struct session *session, struct cut *cut)
{
	list_del(&cut->link);
	session->ghost_bytes -= cut->size;
	return cut;
}

struct cut *cuts_take(struct session *session, struct list_head *cuts, unsigned int cpu)
{
	struct cut *cut;

	list_for_each_entry(cut, cuts, link) {
		if (cut->cpu == cpu)
			return detach(session, cut);
	}
	return NULL;
}

void cuts_free(struct session *session, struct list_head *cuts)
{
	while (!list_empty(cuts))
		kvfree(detach(session, list_first_entry(cuts, struct cut, link)));
}
