// SPDX-License-Identifier: GPL-2.0
/* From the machine's aggregation tables into the store, each entry in its epoch. */
#include "consumer/session/collect.h"

#include "consumer/session/held.h"
#include "consumer/session/values.h"
#include "provider/vm/vm.h"

#include <errno.h>
#include <sys/mman.h>

/* While a backlog of actions is worked off, the tables are still read this often, or they fill. */
#define MAX_SKIPPED_DRAINS 256

/* Each host's entries are kept apart, since its own kernel names the addresses among their keys. */
struct host_tables {
	struct collector *collector;
	const struct session_host *host;
	struct vm_table *table; /* the soft engine's, once it has run there */
	struct held *held; /* entries of epochs that the records have not reached */
};

struct collector {
	struct session_context *context;
	GPtrArray *hosts; /* struct host_tables, by the host's index */
	struct datum *keys; /* room for any entry's keys */
	size_t table_size;
	int failure;

	uint64_t epoch; /* the latest that may be merged into the store */
	uint64_t seen; /* the latest epoch of any entry so far */
	uint64_t complete; /* every update made before this epoch began has been read */
	uint32_t skipped; /* actions since the backend's tables were last read */
};

static int merge_entry(const struct host_tables *tables, const struct aggregation *aggregation,
		       const char *key)
{
	const struct collector *collector = tables->collector;
	const struct session_context *context = collector->context;
	const struct store_key where = {
		aggregation,
		context_row_source(context, tables->host),
		collector->keys,
		aggregation->has_cpu ? value_word(key, aggregation->layout.key_size -
							       8 * (1 + aggregation->has_epoch)) :
				       0,
	};

	for (uint32_t i = 0; i < aggregation->key_count; i++) {
		const struct value_layout *value = &aggregation->keys[i];
		struct datum *datum = &collector->keys[i];

		if (value->kind != VALUE_STACK) {
			value_decode(context->stacks, value, key, datum);
			continue;
		}
		*datum = (struct datum){ .kind = DATUM_STACK };
		datum->stack = stacks_numbered(
			context->stacks, *(const __u64 *)(key + value->offset), value->frames);
		if (!datum->stack)
			return -EPROTO;
	}
	store_merge(context->store, &where, (const __u64 *)(key + aggregation->layout.key_size));
	return 0;
}

/* The aggregation of the entry at the start of @size bytes, or NULL if that is not an entry. */
static const struct aggregation *entry_owner(const struct program *program,
					     const struct fbt_entry *entry, size_t size)
{
	const struct aggregation *owner;

	if (size < sizeof(*entry) || entry->size > size ||
	    entry->aggregation >= program->aggregation_count)
		return NULL;
	owner = program->aggregations[entry->aggregation];
	return entry->size == sizeof(*entry) + owner->layout.key_size + 8 * owner->layout.words ?
		       owner :
		       NULL;
}

static int take_entries(void *arg, const void *entries, size_t size)
{
	const struct host_tables *tables = arg;
	struct collector *collector = tables->collector;
	struct session_context *context = collector->context;
	const struct fbt_entry *entry;
	int ret = 0;

	for (size_t at = 0; !ret && at < size; at += entry->size) {
		const struct aggregation *owner;
		const __u64 *key;
		uint64_t epoch;

		entry = (const struct fbt_entry *)((const char *)entries + at);
		key = (const __u64 *)(entry + 1);
		owner = entry_owner(context->program, entry, size - at);
		if (!owner) {
			ret = -EPROTO;
			break;
		}
		epoch = owner->has_epoch ? key[owner->layout.key_size / 8 - 1] : 0;
		collector->seen = MAX(collector->seen, epoch);
		if (epoch <= collector->epoch)
			ret = merge_entry(tables, owner, (const char *)key);
		else if (!held_add(tables->held, epoch, entry,
				   context->options->output.memory_limit))
			store_drop(context->store, owner, key + owner->layout.key_size / 8);
	}
	return ret ? fbu_fail(&context->failure, ret, "an aggregation table is damaged") : 0;
}

static int take_held(struct host_tables *tables)
{
	GByteArray *entries;
	int ret = 0;

	while (!ret && (entries = held_take(tables->held, tables->collector->epoch))) {
		ret = take_entries(tables, entries->data, entries->len);
		g_byte_array_unref(entries);
	}
	return ret;
}

static int take_table(struct host_tables *tables)
{
	struct vm_table *table = tables->table;
	size_t size = 0;
	const void *entries = table ? vm_table_entries(table, &size) : NULL;
	int ret = take_entries(tables, entries, size);

	if (size)
		vm_table_reset(table);
	return ret;
}

static int collect_host(struct host_tables *tables)
{
	struct session_context *context = tables->collector->context;
	struct backend *backend = context->backend;
	const struct host *selected = stacks_name_by(context->stacks, tables->host->host);
	int ret = take_held(tables);

	if (!ret && backend->captures)
		ret = take_table(tables);
	else if (!ret)
		ret = backend->ops->take_aggregations(backend, take_entries, tables,
						      &context->failure);
	stacks_name_by(context->stacks, selected);
	stacks_tidy(context->stacks);
	return ret;
}

int collect_all(struct collector *collector)
{
	guint count = collector->context->program->aggregation_count ? collector->hosts->len : 0;
	uint64_t seen = collector->seen;
	int ret = 0;

	for (guint i = 0; !ret && i < count; i++)
		ret = collect_host(collector->hosts->pdata[i]);
	/* That epoch began before this reading did, and a reading waits for firings under way. */
	collector->complete = seen;
	collector->skipped = 0;
	return ret;
}

int collect_if_filling(struct collector *collector, const struct session_host *host)
{
	struct host_tables *tables = collector->hosts->pdata[host->index];
	size_t used = 0;

	if (tables->table)
		vm_table_entries(tables->table, &used);
	return used > collector->table_size / 4 ? collect_host(tables) : 0;
}

/* Reading the module's tables interrupts every CPU, which is too slow to do for each action. */
int collect_for_action(struct collector *collector, const struct session_host *host, uint64_t epoch)
{
	int ret;

	collector->epoch = MAX(collector->epoch, epoch - 1);
	if (collector->context->backend->captures || collector->complete <= collector->epoch ||
	    ++collector->skipped > MAX_SKIPPED_DRAINS)
		ret = collect_all(collector);
	else
		ret = take_held(collector->hosts->pdata[host->index]);
	if (!ret)
		collector->epoch = MAX(collector->epoch, epoch);
	return ret;
}

int collect_last(struct collector *collector)
{
	collector->epoch = UINT64_MAX;
	return collect_all(collector);
}

/* Names the addresses in the host's tables while they still mean what they did. */
static void before_module_change(void *arg)
{
	struct host_tables *tables = arg;
	struct collector *collector = tables->collector;

	if (collector->context->output && !collector->failure)
		collector->failure = collect_host(tables);
}

int collector_failure(const struct collector *collector)
{
	return collector->failure;
}

void collector_add_host(struct collector *collector, const struct session_host *host)
{
	struct host_tables *tables = g_new(struct host_tables, 1);

	*tables = (struct host_tables){ collector, host, .held = held_new() };
	if (host->host->kernel && collector->context->needs.named_keys)
		fbu_image_watch_modules(host->host->kernel, before_module_change, tables);
	g_ptr_array_add(collector->hosts, tables);
}

/*
 * Mapped, so that only the pages in use take memory: calloc() may clear a recycled block
 * throughout, and a replay can have hundreds of tables. Like g_malloc(), it aborts if there is no
 * memory.
 */
static struct vm_table *map_table(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		g_error("failed to allocate %zu bytes for an aggregation table", size);
	madvise(memory, size, MADV_NOHUGEPAGE);
	return vm_table_init(memory, size);
}

struct vm_table *collector_table(struct collector *collector, const struct session_host *host)
{
	struct host_tables *tables = collector->hosts->pdata[host->index];
	size_t size = collector->table_size;

	if (!tables->table && collector->context->program->aggregation_count)
		tables->table = map_table(size);
	return tables->table;
}

static void host_tables_free(gpointer data)
{
	struct host_tables *tables = data;

	if (tables->host->host->kernel)
		fbu_image_watch_modules(tables->host->host->kernel, NULL, NULL);
	if (tables->table)
		munmap(tables->table, tables->collector->table_size);
	held_free(tables->held);
	g_free(tables);
}

struct collector *collector_new(struct session_context *context)
{
	struct collector *collector = g_new(struct collector, 1);

	*collector = (struct collector){
		.context = context,
		.hosts = g_ptr_array_new_with_free_func(host_tables_free),
		.keys = g_new(struct datum, context->needs.keys + 1),
		.table_size = MAX(context->options->backend.table_size, VM_TABLE_MIN_SIZE),
		/* An export carries out no action that an entry would have to wait for. */
		.epoch = options_export(context->options) ? UINT64_MAX : 0,
	};
	return collector;
}

void collector_free(struct collector *collector)
{
	g_ptr_array_unref(collector->hosts);
	g_free(collector->keys);
	g_free(collector);
}
