// SPDX-License-Identifier: GPL-2.0
/* Finding and updating entries. Only the first update of a key allocates. */
#include "consumer/aggregate/table.h"

#include "consumer/stacks/stacks.h"
#include "provider/vm/aggregate.h"

#include <string.h>

/* An entry's header, its place in the table, and its line and row in a view. */
#define ENTRY_OVERHEAD 224

static guint entry_hash(gconstpointer key)
{
	return ((const struct store_entry *)key)->hash;
}

static gboolean entry_equal(gconstpointer left, gconstpointer right)
{
	const struct store_entry *a = left, *b = right;

	return a->key_words == b->key_words &&
	       !memcmp(a->words, b->words, a->key_words * sizeof(*a->words));
}

static bool has_bytes(const struct datum *datum)
{
	return datum->kind == DATUM_STRING || datum->kind == DATUM_BYTES;
}

/* Bytes are followed by at least one NUL. */
static size_t content_words(const struct datum *datum)
{
	return has_bytes(datum) ? datum->size / 8 + 1 : 1;
}

static const __u64 *decode_key(const __u64 *word, struct datum *key)
{
	*key = (struct datum){ .kind = (uint32_t)word[0], .size = word[0] >> 32 };
	if (has_bytes(key))
		key->bytes = word + 1;
	else
		key->integer = word[1];
	return word + 1 + content_words(key);
}

void entry_keys(const struct store_entry *entry, struct datum *keys)
{
	for (const __u64 *word = entry->words + 1; word < entry_value(entry);)
		word = decode_key(word, keys++);
}

static size_t share_size(const struct aggregation *aggregation)
{
	return sizeof(struct store_share) + aggregation->layout.words * sizeof(__u64);
}

static void entry_free(gpointer data)
{
	struct store_entry *entry = data;

	for (struct store_share *share; (share = entry->shares); g_free(share))
		entry->shares = share->next;
	g_free(entry);
}

/* What @entry takes, with what @visit returns for each of its keys. */
static size_t weigh(const struct store_table *table, const struct store_entry *entry,
		    size_t (*visit)(const struct datum *key))
{
	size_t size = ENTRY_OVERHEAD +
		      (entry->key_words + (size_t)table->aggregation->layout.words) * sizeof(__u64);
	struct datum key;

	for (const struct store_share *share = entry->shares; share; share = share->next)
		size += share_size(table->aggregation);
	for (const __u64 *word = entry->words + 1; word < entry_value(entry);) {
		word = decode_key(word, &key);
		size += sizeof(key) + visit(&key);
	}
	return size;
}

void table_remove(struct store *store, struct store_table *table, struct store_entry *entry)
{
	store->size -= weigh(table, entry, stacks_unpin);
	g_hash_table_remove(table->entries, entry);
}

void table_empty(struct store *store, struct store_table *table)
{
	GHashTableIter iter;
	gpointer entry;

	g_hash_table_iter_init(&iter, table->entries);
	while (g_hash_table_iter_next(&iter, &entry, NULL))
		store->size -= weigh(table, entry, stacks_unpin);
	g_hash_table_remove_all(table->entries);
}

struct store *store_new(const struct program *program, size_t limit)
{
	struct store *store = g_new0(struct store, 1);
	uint32_t most_keys = 0;

	store->limit = limit;
	store->count = program->aggregation_count;
	store->tables = g_new0(struct store_table, store->count);
	for (uint32_t i = 0; i < store->count; i++) {
		store->tables[i] = (struct store_table){
			.aggregation = program->aggregations[i],
			.entries = g_hash_table_new_full(entry_hash, entry_equal, entry_free, NULL),
			.normal = 1,
		};
		most_keys = MAX(most_keys, program->aggregations[i]->key_count);
	}
	store->probe =
		g_malloc0(sizeof(struct store_entry) + FBT_MAX_KEY_SIZE + (1 + 2 * most_keys) * 8);
	return store;
}

void store_free(struct store *store)
{
	if (!store)
		return;
	for (uint32_t i = 0; i < store->count; i++) {
		table_empty(store, &store->tables[i]);
		g_hash_table_unref(store->tables[i].entries);
	}
	g_free(store->tables);
	g_free(store->probe);
	g_free(store);
}

static void encode(struct store_entry *probe, const struct store_key *key)
{
	__u64 *word = probe->words, hash = 0;

	*word++ = (uintptr_t)key->source;
	for (uint32_t i = 0; i < key->aggregation->key_count; i++) {
		const struct datum *datum = &key->keys[i];

		*word++ = datum->kind | (__u64)datum->size << 32;
		if (has_bytes(datum)) {
			word[datum->size / 8] = 0;
			memcpy(word, datum->bytes, datum->size);
		} else {
			*word = datum->integer;
		}
		word += content_words(datum);
	}
	probe->key_words = word - probe->words;
	while (word > probe->words)
		hash = (hash ^ hash >> 32 ^ *--word) * 0x9e3779b97f4a7c15;
	probe->hash = hash >> 32;
}

/* NULL if the key is new and there is no room. An aggregation with no key always has room. */
static struct store_entry *find(struct store *store, const struct store_key *key)
{
	struct store_table *table = &store->tables[key->aggregation->id];
	struct store_entry *entry;
	size_t size;

	encode(store->probe, key);
	entry = g_hash_table_lookup(table->entries, store->probe);
	if (entry)
		return entry;
	store->size += weigh(table, store->probe, stacks_pin);
	if (store->size > store->limit && key->aggregation->key_count) {
		store->size -= weigh(table, store->probe, stacks_unpin);
		return NULL;
	}
	size = offsetof(struct store_entry, words) + store->probe->key_words * sizeof(__u64);
	entry = g_malloc0(size + key->aggregation->layout.words * sizeof(__u64));
	memcpy(entry, store->probe, size);
	entry->has_value = false;
	g_hash_table_add(table->entries, entry);
	return entry;
}

static __u64 *share_of(struct store *store, struct store_entry *entry, const struct store_key *key)
{
	struct store_share **link = &entry->shares, *share;

	while (*link && (*link)->cpu < key->cpu)
		link = &(*link)->next;
	if (*link && (*link)->cpu == key->cpu)
		return (*link)->words;
	share = g_malloc0(share_size(key->aggregation));
	*share = (struct store_share){ *link, key->cpu };
	*link = share;
	store->size += share_size(key->aggregation);
	return share->words;
}

static uint64_t magnitude(int64_t weight)
{
	return weight < 0 ? -(uint64_t)weight : (uint64_t)weight;
}

void store_update(struct store *store, const struct store_key *key, const struct datum *value,
		  int64_t weight)
{
	struct store_entry *entry = find(store, key);

	if (value->kind == DATUM_UNKNOWN) {
		store->tables[key->aggregation->id].unknowns++;
		return;
	}
	if (!entry) {
		store->drops += key->aggregation->layout.function < FBT_AGG_QUANTIZE ?
					1 :
					magnitude(weight);
		return;
	}
	entry->has_value = true;
	vm_aggregate(&key->aggregation->layout, entry_value(entry), value->integer,
		     value->kind == DATUM_UNSIGNED, weight);
	if (key->aggregation->has_cpu)
		vm_aggregate(&key->aggregation->layout, share_of(store, entry, key), value->integer,
			     value->kind == DATUM_UNSIGNED, weight);
}

void store_merge(struct store *store, const struct store_key *key, const __u64 *words)
{
	struct store_entry *entry = find(store, key);

	if (!entry) {
		store_drop(store, key->aggregation, words);
		return;
	}
	entry->has_value = true;
	vm_aggregate_merge(&key->aggregation->layout, entry_value(entry), words);
	if (key->aggregation->has_cpu)
		vm_aggregate_merge(&key->aggregation->layout, share_of(store, entry, key), words);
}

void store_drop(struct store *store, const struct aggregation *aggregation, const __u64 *words)
{
	const struct fbt_aggregation *layout = &aggregation->layout;

	/* Any value but a histogram starts with its number of updates. */
	for (uint32_t i = 0; i < (layout->function < FBT_AGG_QUANTIZE ? 1 : layout->words); i++)
		store->drops += magnitude((int64_t)words[i]);
}

uint64_t store_take_drops(struct store *store)
{
	uint64_t drops = store->drops;

	store->drops = 0;
	return drops;
}

void store_clear(struct store *store, const struct aggregation *aggregation)
{
	GHashTableIter iter;
	gpointer key;

	store->tables[aggregation->id].resets++;
	g_hash_table_iter_init(&iter, store->tables[aggregation->id].entries);
	while (g_hash_table_iter_next(&iter, &key, NULL)) {
		struct store_entry *entry = key;

		memset(entry_value(entry), 0, aggregation->layout.words * sizeof(__u64));
		for (struct store_share *share = entry->shares; share; share = share->next)
			memset(share->words, 0, aggregation->layout.words * sizeof(__u64));
		entry->has_value = true;
	}
}

void store_normalize(struct store *store, const struct aggregation *aggregation, int64_t normal)
{
	store->tables[aggregation->id].normal = normal;
}

uint64_t store_unknowns(const struct store *store, const struct aggregation *aggregation)
{
	return store->tables[aggregation->id].unknowns;
}
