// SPDX-License-Identifier: GPL-2.0
/*
 * From the machine's aggregation tables into the store. The tables run ahead of the records, so an
 * entry made after a printa(), clear() or trunc() is held until that action has been carried out.
 */
#include "consumer/session/state.h"

#include "provider/vm/vm.h"

#include <errno.h>

/* While a backlog of actions is worked off, the tables are still read this often, or they fill. */
#define MAX_SKIPPED_DRAINS 256

struct collection {
	struct session *session;
	struct host *host;
};

static int merge_entry(struct session *session, struct host *host,
		       const struct aggregation *aggregation, const char *key)
{
	const struct store_key where = {
		aggregation,
		session->output->ops->by_source ? &host->source : NULL,
		session->keys,
	};

	for (uint32_t i = 0; i < aggregation->key_count; i++) {
		const struct value *value = &aggregation->keys[i];
		struct datum *datum = &session->keys[i];

		if (value->kind != VALUE_STACK) {
			clause_decode(session, value, key, datum);
			continue;
		}
		*datum = (struct datum){ .kind = DATUM_STACK };
		datum->stack = stacks_numbered(
			session->stacks, *(const __u64 *)(key + value->offset), value->frames);
		if (!datum->stack)
			return -EPROTO;
	}
	store_merge(session->store, &where, (const __u64 *)(key + aggregation->layout.key_size));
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
	const struct collection *collection = arg;
	struct session *session = collection->session;
	const struct fbt_entry *entry;
	int ret = 0;

	for (size_t at = 0; !ret && at < size; at += entry->size) {
		const struct aggregation *owner;
		const __u64 *key;
		uint64_t epoch;

		entry = (const struct fbt_entry *)((const char *)entries + at);
		key = (const __u64 *)(entry + 1);
		owner = entry_owner(session->program, entry, size - at);
		if (!owner) {
			ret = -EPROTO;
			break;
		}
		epoch = owner->has_epoch ? key[owner->layout.key_size / 8 - 1] : 0;
		session->drains.seen = MAX(session->drains.seen, epoch);
		if (epoch <= session->epoch)
			ret = merge_entry(session, collection->host, owner, (const char *)key);
		else if (!held_add(collection->host->held, epoch, entry,
				   session->options->output.memory_limit))
			store_drop(session->store, owner, key + owner->layout.key_size / 8);
	}
	return ret ? fbu_fail(&session->failure, ret, "an aggregation table is damaged") : 0;
}

static int take_held(struct collection *collection)
{
	GByteArray *entries;
	int ret = 0;

	while (!ret && (entries = held_take(collection->host->held, collection->session->epoch))) {
		ret = take_entries(collection, entries->data, entries->len);
		g_byte_array_unref(entries);
	}
	return ret;
}

static int take_table(struct collection *collection)
{
	struct vm_table *table = collection->host->table;
	size_t size = 0;
	const void *entries = table ? vm_table_entries(table, &size) : NULL;
	int ret = take_entries(collection, entries, size);

	if (size)
		vm_table_reset(table);
	return ret;
}

int collect_host(struct session *session, struct host *host)
{
	struct collection collection = { session, host };
	struct backend *backend = session->backend;
	struct fbu_image *selected = stacks_name_by(session->stacks, host->image);
	int ret = take_held(&collection);

	if (!ret && session->soft)
		ret = take_table(&collection);
	else if (!ret)
		ret = backend->ops->take_aggregations(backend, take_entries, &collection,
						      &session->failure);
	stacks_name_by(session->stacks, selected);
	stacks_tidy(session->stacks);
	return ret;
}

int collect_all(struct session *session)
{
	uint64_t seen = session->drains.seen;
	int ret = 0;

	for (guint i = 0; !ret && session->program->aggregation_count && i < session->hosts->len;
	     i++)
		ret = collect_host(session, session->hosts->pdata[i]);
	/* That epoch began before this reading did, and a reading waits for firings under way. */
	session->drains.complete = seen;
	session->drains.skipped = 0;
	return ret;
}

/* Reading the module's tables interrupts every CPU, which is too slow to do for each action. */
int collect_for_action(struct session *session)
{
	struct drains *drains = &session->drains;

	if (session->soft || drains->complete <= session->epoch ||
	    ++drains->skipped > MAX_SKIPPED_DRAINS)
		return collect_all(session);
	return take_held(&(struct collection){ session, session->host });
}
