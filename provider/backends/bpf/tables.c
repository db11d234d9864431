// SPDX-License-Identifier: GPL-2.0
/* Makes the aggregation tables, and reads them in place. */
#include "provider/backends/bpf/tables.h"

#include "provider/backends/bpf/memory.h"
#include "provider/vm/vm.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#define BYTES_PER_BUCKET 64

static size_t stride(const struct tables *tables)
{
	return tables->size + SPARE_ROOM;
}

static uint32_t entries_start(const struct tables *tables)
{
	return sizeof(struct script_table) + tables->bucket_count * sizeof(uint32_t);
}

static struct script_table *table_of(const struct tables *tables, uint32_t cpu, uint64_t turn)
{
	return (struct script_table *)(tables->memory[cpu] + turn % 2 * stride(tables));
}

static int pair_open(struct tables *tables, uint32_t cpu)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_MMAPABLE);
	int fd = bpf_map_create(BPF_MAP_TYPE_ARRAY, "fbtrace_tables", sizeof(uint32_t),
				stride(tables), 2, &options);
	void *memory;

	if (fd < 0)
		return fd;
	memory = mmap(NULL, 2 * stride(tables), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (memory == MAP_FAILED) {
		close(fd);
		return -ENOMEM;
	}
	tables->fds[cpu] = fd;
	tables->memory[cpu] = memory;
	table_of(tables, cpu, 0)->end = table_of(tables, cpu, 1)->end = entries_start(tables);
	return 0;
}

int tables_add(struct tables *tables, uint32_t cpu)
{
	return 2 * tables->size > spare_memory() ? -ENOMEM : pair_open(tables, cpu);
}

int tables_open(const struct backend_config *config, struct script *script, const int *ring_fds,
		uint32_t cpu_count, struct tables **out, struct fbu_error *err)
{
	size_t wanted = vm_table_size(script->vm, MAX(config->table_size, VM_TABLE_MIN_SIZE));
	uint64_t room = spare_memory() / 2 / sysconf(_SC_NPROCESSORS_ONLN);
	struct tables *tables = *out = g_new(struct tables, 1);
	size_t size = wanted;
	int result;

	while ((!config->table_size_fixed || config->lowers_fixed_sizes) && size > room &&
	       size / 2 >= FBT_MIN_LOWERED_SIZE)
		size /= 2;
	*tables = (struct tables){ cpu_count,
				   size / 8 * 8,
				   size < wanted,
				   g_new(int, cpu_count),
				   g_new0(char *, cpu_count),
				   2,
				   g_byte_array_new() };
	while (2ULL * tables->bucket_count * BYTES_PER_BUCKET <= tables->size)
		tables->bucket_count *= 2;
	script->settings.table_size = tables->size;
	script->settings.table_mask = tables->bucket_count - 1;
	result = size > room ? -ENOMEM : 0;
	for (uint32_t cpu = 0; cpu < cpu_count; cpu++) {
		tables->fds[cpu] = -1;
		if (!result && ring_fds[cpu] >= 0)
			result = pair_open(tables, cpu);
	}
	return result ? fbu_fail(err, result, "each CPU's aggregations cannot have %zu bytes: %s",
				 size, g_strerror(-result)) :
			0;
}

void tables_close(struct tables *tables)
{
	if (!tables)
		return;
	for (uint32_t cpu = 0; cpu < tables->cpu_count; cpu++) {
		if (!tables->memory[cpu])
			continue;
		munmap(tables->memory[cpu], 2 * stride(tables));
		close(tables->fds[cpu]);
	}
	g_byte_array_unref(tables->held);
	g_free(tables->memory);
	g_free(tables->fds);
	g_free(tables);
}

/* Clears only the buckets that entries are in, so that a large table with few of them is cheap. */
static void table_move_out(const struct tables *tables, struct script_table *table, GByteArray *to)
{
	uint32_t start = entries_start(tables);
	guint8 *bytes = (guint8 *)table;

	for (uint32_t at = start; at < table->end; at += ((struct fbt_entry *)(bytes + at))->size)
		table->buckets[((struct fbt_entry *)(bytes + at))->links[ENTRY_BUCKET]] = 0;
	g_byte_array_append(to, bytes + start, table->end - start);
	memset(bytes + start, 0, table->end - start);
	table->end = start;
}

/* Leaves in @entries those that are due, with their true aggregations. */
static void hold_back(struct tables *tables, GByteArray *entries, uint32_t module_changes)
{
	guint kept = 0;

	for (guint at = 0, size; at < entries->len; at += size) {
		struct fbt_entry *entry = (struct fbt_entry *)(entries->data + at);
		uint32_t index = entry->aggregation % (1U << ENTRY_CHANGES_SHIFT);

		size = entry->size;
		if ((int32_t)(entry->aggregation - index -
			      (module_changes << ENTRY_CHANGES_SHIFT)) > 0) {
			g_byte_array_append(tables->held, (const guint8 *)entry, size);
			continue;
		}
		entry->aggregation = index;
		memmove(entries->data + kept, entry, size);
		kept += size;
	}
	g_byte_array_set_size(entries, kept);
}

int tables_take(struct tables *tables, uint64_t turn, uint64_t module_changes,
		int (*take)(void *arg, const void *entries, size_t size), void *arg)
{
	g_autoptr(GByteArray) entries = g_steal_pointer(&tables->held);
	int result = 0;

	tables->held = g_byte_array_new();
	for (uint32_t cpu = 0; cpu < tables->cpu_count && !result; cpu++) {
		if (tables->memory[cpu])
			table_move_out(tables, table_of(tables, cpu, turn), entries);
		hold_back(tables, entries, module_changes);
		result = entries->len ? take(arg, entries->data, entries->len) : 0;
		g_byte_array_set_size(entries, 0);
	}
	return result;
}
