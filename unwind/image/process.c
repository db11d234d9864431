// SPDX-License-Identifier: GPL-2.0
/* A process: an address space whose ranges stand for ranges of an image of programs. */
#include "unwind/image/process.h"

#define NOT_MAPPED "no code is mapped at the address"

struct fbu_process *fbu_process_new(fbu_mapper *mapper, void *arg)
{
	struct fbu_process *process = g_new(struct fbu_process, 1);

	*process = (struct fbu_process){
		.mappings = g_array_new(false, false, sizeof(struct fbu_mapping)),
		.mapper = mapper,
		.arg = arg,
	};
	return process;
}

void fbu_process_free(struct fbu_process *process)
{
	if (!process)
		return;
	g_array_unref(process->mappings);
	g_free(process);
}

static struct fbu_mapping *mapping_at(const struct fbu_process *process, size_t index)
{
	return &g_array_index(process->mappings, struct fbu_mapping, index);
}

/* The index of the first mapping that ends above @addr, which may be their number. */
static size_t first_above(const struct fbu_process *process, uint64_t addr)
{
	size_t low = 0, high = process->mappings->len;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (mapping_at(process, middle)->start + mapping_at(process, middle)->size <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* No process has addresses as high as an image's. */
static uint64_t size_within(uint64_t start, uint64_t size)
{
	return start < FBU_PROGRAMS_START ? MIN(size, FBU_PROGRAMS_START - start) : 0;
}

void fbu_process_unmap(struct fbu_process *process, uint64_t start, uint64_t size)
{
	uint64_t end = start + size_within(start, size);
	size_t index = first_above(process, start);

	process->last = (struct fbu_mapping){ 0 };
	while (start < end && index < process->mappings->len &&
	       mapping_at(process, index)->start < end) {
		struct fbu_mapping old = *mapping_at(process, index);
		struct fbu_mapping above = { end, old.start + old.size - end,
					     old.addr + (end - old.start) };

		if (old.start < start)
			mapping_at(process, index++)->size = start - old.start;
		else
			g_array_remove_index(process->mappings, index);
		if (old.start + old.size > end)
			g_array_insert_val(process->mappings, index, above);
	}
}

void fbu_process_map(struct fbu_process *process, const struct fbu_mapping *mapping)
{
	struct fbu_mapping copy = *mapping;

	copy.size = size_within(copy.start, copy.size);
	fbu_process_unmap(process, copy.start, copy.size);
	if (copy.size)
		g_array_insert_val(process->mappings, first_above(process, copy.start), copy);
}

const struct fbu_mapping *fbu_process_mappings(const struct fbu_process *process, size_t *count)
{
	*count = process->mappings->len;
	return (const void *)process->mappings->data;
}

static bool find_mapping(struct fbu_process *process, uint64_t addr)
{
	size_t index = first_above(process, addr);

	if (index == process->mappings->len || mapping_at(process, index)->start > addr)
		return false;
	process->last = *mapping_at(process, index);
	return true;
}

uint64_t fbu_process_locate(struct fbu_process *process, uint64_t addr, const char **why)
{
	const char *refusal = NULL;

	if (!find_mapping(process, addr)) {
		if (process->mapper && addr < FBU_PROGRAMS_START)
			refusal = process->mapper(process->arg, process, addr);
		if (!find_mapping(process, addr)) {
			if (why)
				*why = refusal ?: NOT_MAPPED;
			return addr;
		}
	}
	return process->last.addr + (addr - process->last.start);
}
