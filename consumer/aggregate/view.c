// SPDX-License-Identifier: GPL-2.0
/* Reading the store: what each entry comes to, and the entries joined and in order. */
#include "consumer/aggregate/buckets.h"
#include "consumer/aggregate/table.h"

#include <math.h>
#include <string.h>

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* One key, and its entry in each of the joined aggregations. */
struct view_line {
	const struct output_source *source;
	struct datum *keys;
	struct cell {
		struct store_entry *entry; /* or NULL */
		__int128 value;
		long double rank;
	} cells[];
};

struct join {
	const struct aggregation *const *aggregations;
	uint32_t count;
	const struct store_order *order;
};

static const enum output_function functions[] = {
	[FBT_AGG_COUNT] = OUTPUT_COUNT,
	[FBT_AGG_SUM] = OUTPUT_SUM,
	[FBT_AGG_MIN] = OUTPUT_MIN,
	[FBT_AGG_MAX] = OUTPUT_MAX,
	[FBT_AGG_AVG] = OUTPUT_AVG,
	[FBT_AGG_STDDEV] = OUTPUT_STDDEV,
	[FBT_AGG_QUANTIZE] = OUTPUT_QUANTIZE,
	[FBT_AGG_LQUANTIZE] = OUTPUT_LQUANTIZE,
	[FBT_AGG_LLQUANTIZE] = OUTPUT_LLQUANTIZE,
};

static uint64_t square_root(unsigned __int128 square)
{
	uint64_t root = 0;

	for (uint64_t bit = 1ULL << 63; bit; bit >>= 1) {
		if ((unsigned __int128)(root | bit) * (root | bit) <= square)
			root |= bit;
	}
	return root;
}

static __int128 wide_at(const __u64 *words)
{
	return (unsigned __int128)words[1] << 64 | words[0];
}

/* Divides the number of three words at @words. The quotient must fit in two. */
static unsigned __int128 divide_long(const __u64 *words, uint64_t divisor, uint64_t *remainder)
{
	unsigned __int128 upper = wide_at(words + 1), lower = upper % divisor << 64 | words[0];

	*remainder = lower % divisor;
	return upper / divisor << 64 | lower / divisor;
}

/*
 * The standard deviation, exact but for its fraction. The variance is the mean of the squares less
 * the square of the mean, which nearly cancel for large values that lie close together. So each
 * division keeps its remainder, and @fractions gathers those in units of 1 / count.
 */
static uint64_t deviation(const __u64 *words)
{
	__int128 sum = wide_at(words + 1), fractions;
	unsigned __int128 size = sum < 0 ? -sum : sum, count = words[0];
	unsigned __int128 mean = size / count, rest = size % count, cross = mean * rest, variance;
	uint64_t remainder;

	variance = divide_long(words + 3, count, &remainder) - mean * mean - 2 * (cross / count);
	fractions = remainder - 2 * (cross % count) - (rest * rest + count - 1) / count;
	for (; fractions < 0; fractions += count)
		variance--;
	return square_root(variance);
}

/* A histogram ranks by the sum of its values, as far as its buckets tell them. */
static void evaluate_histogram(const struct aggregation *aggregation, const __u64 *words,
			       struct cell *cell)
{
	const struct fbt_aggregation *layout = &aggregation->layout;
	uint64_t total = 0;

	for (uint32_t i = 0; i < layout->words; i++) {
		int64_t label;

		if (!words[i])
			continue;
		label = bucket_bound(layout, i);
		if (label == INT64_MIN)
			label = bucket_bound(layout, i + 1) - 1;
		total += words[i];
		cell->rank += (long double)label * (int64_t)words[i];
	}
	cell->value = (int64_t)total;
}

static struct cell evaluate(const struct aggregation *aggregation, struct store_entry *entry,
			    const __u64 *words)
{
	struct cell cell = { .entry = entry };

	switch (aggregation->layout.function) {
	case FBT_AGG_COUNT:
		cell.value = words[0];
		break;
	case FBT_AGG_SUM:
	case FBT_AGG_MIN:
	case FBT_AGG_MAX:
		cell.value = wide_at(words + 1);
		break;
	case FBT_AGG_AVG:
		cell.value = words[0] ? wide_at(words + 1) / words[0] : 0;
		break;
	case FBT_AGG_STDDEV:
		cell.value = words[0] ? deviation(words) : 0;
		break;
	default:
		evaluate_histogram(aggregation, words, &cell);
		return cell;
	}
	cell.rank = cell.value;
	return cell;
}

/* By name rather than by address, so that the order is the same on every boot. */
static int compare_frames(const struct stack_frame *a, const struct stack_frame *b)
{
	if (!a->module && !b->module)
		return COMPARE(a->pc, b->pc);
	return g_strcmp0(a->module, b->module)		   ?:
		       g_strcmp0(a->function, b->function) ?:
		       COMPARE(a->offset, b->offset)	   ?:
							     g_strcmp0(a->arg_text, b->arg_text);
}

static int compare_stacks(const struct stack *a, const struct stack *b)
{
	int order = 0;

	for (uint32_t i = 0; a != b && !order && i < MIN(a->count, b->count); i++)
		order = compare_frames(&a->frames[i], &b->frames[i]);
	return order ?: COMPARE(a->count, b->count) ?: g_strcmp0(a->stopped, b->stopped);
}

static int compare_data(const struct datum *a, const struct datum *b)
{
	if (a->kind != b->kind)
		return COMPARE(a->kind, b->kind);
	switch (a->kind) {
	case DATUM_SIGNED:
		return COMPARE((int64_t)a->integer, (int64_t)b->integer);
	case DATUM_STRING:
	case DATUM_BYTES:
		return memcmp(a->bytes, b->bytes, MIN(a->size, b->size)) ?:
									   COMPARE(a->size, b->size);
	case DATUM_STACK:
		return compare_stacks(a->stack, b->stack);
	case DATUM_SYMBOL:
		return compare_frames(a->symbol, b->symbol);
	default:
		return COMPARE(a->integer, b->integer);
	}
}

static int compare_keys(const struct view_line *a, const struct view_line *b,
			const struct join *join)
{
	uint32_t count = join->aggregations[0]->key_count;
	uint32_t first = join->order->key_position < count ? join->order->key_position : 0;
	int order = 0;

	for (uint32_t i = 0; !order && i < count; i++)
		order = compare_data(&a->keys[(first + i) % count], &b->keys[(first + i) % count]);
	return order;
}

static int compare_values(const struct view_line *a, const struct view_line *b,
			  const struct join *join)
{
	uint32_t first = join->order->position < join->count ? join->order->position : 0;
	int order = 0;

	for (uint32_t i = 0; !order && i < join->count; i++) {
		const struct cell *x = &a->cells[(first + i) % join->count];
		const struct cell *y = &b->cells[(first + i) % join->count];

		order = COMPARE(x->rank, y->rank) ?: COMPARE(x->value, y->value);
	}
	return order;
}

static int compare_lines(gconstpointer left, gconstpointer right, gpointer arg)
{
	const struct view_line *a = *(struct view_line *const *)left,
			       *b = *(struct view_line *const *)right;
	const struct join *join = arg;
	int order = join->order->by_key ? 0 : compare_values(a, b, join);

	order = order ?: compare_keys(a, b, join);
	if (!order && a->source && b->source)
		order = strcmp(a->source->host, b->source->host);
	return join->order->reverse ? -COMPARE(order, 0) : order;
}

static struct view_line *line_new(const struct store_entry *entry, const struct join *join)
{
	size_t size = sizeof(struct view_line) + join->count * sizeof(struct cell);
	struct view_line *line =
		g_malloc0(size + join->aggregations[0]->key_count * sizeof(struct datum));

	line->source = GSIZE_TO_POINTER(entry->words[0]);
	line->keys = (struct datum *)((char *)line + size);
	entry_keys(entry, line->keys);
	return line;
}

/* Joined keys are alike in value, though their integer types may differ. */
static int compare_for_join(gconstpointer left, gconstpointer right, gpointer arg)
{
	const struct view_line *a = left, *b = right;
	const struct join *join = arg;
	int order = COMPARE((uintptr_t)a->source, (uintptr_t)b->source);

	for (uint32_t i = 0; !order && i < join->aggregations[0]->key_count; i++) {
		const struct datum *x = &a->keys[i], *y = &b->keys[i];

		order = x->kind <= DATUM_UNSIGNED && y->kind <= DATUM_UNSIGNED ?
				COMPARE(x->integer, y->integer) :
				compare_data(x, y);
	}
	return order;
}

static GPtrArray *sorted_lines(struct store *store, struct join *join)
{
	g_autoptr(GTree) seen = g_tree_new_with_data(compare_for_join, join);
	GPtrArray *lines = g_ptr_array_new_with_free_func(g_free);

	for (uint32_t i = 0; i < join->count; i++) {
		GHashTableIter iter;
		gpointer entry;

		g_hash_table_iter_init(&iter, store->tables[join->aggregations[i]->id].entries);
		while (g_hash_table_iter_next(&iter, &entry, NULL)) {
			struct view_line *line = line_new(entry, join);
			struct view_line *known = i ? g_tree_lookup(seen, line) : NULL;

			(known ?: line)->cells[i] =
				evaluate(join->aggregations[i], entry, entry_value(entry));
			if (known) {
				g_free(line);
				continue;
			}
			g_ptr_array_add(lines, line);
			if (i + 1 < join->count)
				g_tree_insert(seen, line, line);
		}
	}
	g_ptr_array_sort_with_data(lines, compare_lines, join);
	return lines;
}

void store_truncate(struct store *store, const struct aggregation *aggregation, int64_t keep)
{
	const struct store_order order = { .reverse = keep >= 0 };
	struct join join = { &aggregation, 1, &order };
	struct store_table *table = &store->tables[aggregation->id];
	g_autoptr(GPtrArray) lines = NULL;

	if (!keep) {
		table_empty(store, table);
		table->resets++;
		return;
	}
	lines = sorted_lines(store, &join);
	for (uint64_t i = keep < 0 ? -(uint64_t)keep : (uint64_t)keep; i < lines->len; i++)
		table_remove(store, table, ((struct view_line *)lines->pdata[i])->cells[0].entry);
}

static void *own(struct store_view *view, size_t count, size_t size)
{
	void *block = g_malloc0_n(count, size);

	g_ptr_array_add(view->owned, block);
	return block;
}

/* The first bucket to show. Those below the steps of llquantize() are one, if one label fits. */
static uint32_t first_bucket(const struct fbt_aggregation *layout, const GPtrArray *lines,
			     uint32_t column)
{
	uint32_t middle = bucket_below(layout);

	for (guint i = 0; middle && i < lines->len; i++) {
		const struct store_entry *entry =
			((struct view_line *)lines->pdata[i])->cells[column].entry;

		for (uint32_t bucket = 0; entry && bucket < middle + !layout->low; bucket++) {
			if (entry_value(entry)[bucket])
				return 0;
		}
	}
	return middle;
}

static struct output_bucket *describe_buckets(const struct fbt_aggregation *layout, uint32_t first,
					      struct store_view *view)
{
	uint32_t count = layout->words - first, below = bucket_below(layout) - first;
	struct output_bucket *buckets = own(view, count, sizeof(*buckets));

	for (uint32_t i = 0; i < count; i++)
		buckets[i] = (struct output_bucket){ bucket_bound(layout, first + i), OUTPUT_AT };
	if (layout->function == FBT_AGG_QUANTIZE)
		return buckets;
	buckets[below] = (struct output_bucket){ buckets[below + 1].label,
						 below ? OUTPUT_WITHIN : OUTPUT_BELOW };
	buckets[count - 1].bound = OUTPUT_FROM;
	if (below)
		buckets[0].bound = OUTPUT_UP_TO;
	if (below && !layout->low)
		buckets[below] = (struct output_bucket){ 0, OUTPUT_AT };
	return buckets;
}

static void describe_shares(const struct aggregation *aggregation, const struct store_entry *entry,
			    uint32_t first, struct output_row *row, struct store_view *view)
{
	struct output_row *part;

	for (const struct store_share *share = entry->shares; share; share = share->next)
		row->cpu_count++;
	row->cpus = part = own(view, row->cpu_count, sizeof(*part));
	for (const struct store_share *share = entry->shares; share; share = share->next)
		*part++ = (struct output_row){
			.value = evaluate(aggregation, NULL, share->words).value,
			.has_value = true,
			.counts = row->counts ? (const int64_t *)share->words + first : NULL,
			.cpu = share->cpu,
		};
}

static void describe(const struct store_table *table, const GPtrArray *lines, uint32_t column,
		     struct store_view *view)
{
	const struct aggregation *aggregation = table->aggregation;
	struct output_aggregation *out = &view->aggregations[column];
	struct output_row *rows = own(view, lines->len, sizeof(*rows));
	uint32_t first = first_bucket(&aggregation->layout, lines, column);
	const int64_t *zeros = NULL;

	*out = (struct output_aggregation){
		.name = aggregation->name,
		.function = functions[aggregation->layout.function],
		.normal = table->normal,
		.resets = table->resets,
		.key_count = aggregation->key_count,
		.key_names = aggregation->key_names,
		.row_count = lines->len,
		.rows = rows,
	};
	if (out->function >= OUTPUT_QUANTIZE) {
		out->bucket_count = aggregation->layout.words - first;
		out->buckets = describe_buckets(&aggregation->layout, first, view);
		zeros = own(view, out->bucket_count, sizeof(*zeros));
	}
	for (guint i = 0; i < lines->len; i++) {
		const struct view_line *line = lines->pdata[i];
		const struct store_entry *entry = line->cells[column].entry;

		rows[i] = (struct output_row){
			.source = line->source,
			.keys = line->keys,
			.value = line->cells[column].value,
			.has_value = !entry || entry->has_value,
			.counts = zeros && entry ? (const int64_t *)entry_value(entry) + first :
						   zeros,
		};
		if (entry && !zeros)
			rows[i].updates = entry_value(entry)[0];
		if (entry && out->function == OUTPUT_AVG)
			rows[i].total = wide_at(entry_value(entry) + 1);
		if (entry && entry->shares)
			describe_shares(aggregation, entry, first, &rows[i], view);
	}
}

void store_view_open(struct store *store, const struct aggregation *const *aggregations,
		     uint32_t count, const struct store_order *order, struct store_view *view)
{
	struct join join = { aggregations, count, order };
	GPtrArray *lines = sorted_lines(store, &join);

	view->count = count;
	view->owned = g_ptr_array_new_with_free_func(g_free);
	view->aggregations = own(view, count, sizeof(*view->aggregations));
	for (uint32_t i = 0; i < count; i++)
		describe(&store->tables[aggregations[i]->id], lines, i, view);
	g_ptr_array_extend_and_steal(view->owned, lines);
}

void store_view_close(struct store_view *view)
{
	g_ptr_array_unref(view->owned);
}
