// SPDX-License-Identifier: GPL-2.0
/* Gathering a session's aggregations as weighted stacks. */
#include "consumer/output/profile/samples.h"

#include <inttypes.h>
#include <string.h>

/* What an allocation costs beyond its size, with its place in a hash table or an array. */
#define OVERHEAD 48

static guint frame_hash(gconstpointer key)
{
	const struct sample_frame *frame = key;

	return (guint)frame->address ^ g_direct_hash(frame->function) ^ g_direct_hash(frame->args);
}

static gboolean frame_equal(gconstpointer a, gconstpointer b)
{
	return !memcmp(a, b, sizeof(struct sample_frame));
}

static guint sample_hash(gconstpointer key)
{
	const struct sample *sample = key;
	guint hash = 0;

	for (guint i = 0; i < sample->frames->len; i++)
		hash = hash * 31 + g_direct_hash(sample->frames->pdata[i]);
	for (guint i = 0; i < sample->labels->len; i++)
		hash = hash * 31 + g_direct_hash(sample->labels->pdata[i]);
	return hash;
}

static bool arrays_equal(const GPtrArray *a, const GPtrArray *b)
{
	return a->len == b->len &&
	       (!a->len || !memcmp(a->pdata, b->pdata, a->len * sizeof(gpointer)));
}

static gboolean sample_equal(gconstpointer left, gconstpointer right)
{
	const struct sample *a = left, *b = right;

	return a->source == b->source && arrays_equal(a->frames, b->frames) &&
	       arrays_equal(a->labels, b->labels);
}

static struct sample *sample_new(const struct output_source *source, __int128 value)
{
	struct sample *sample = g_new(struct sample, 1);

	*sample = (struct sample){ source, g_ptr_array_new(), g_ptr_array_new(), value };
	return sample;
}

static void sample_free(gpointer data)
{
	struct sample *sample = data;

	g_ptr_array_unref(sample->labels);
	g_ptr_array_unref(sample->frames);
	g_free(sample);
}

static size_t sample_size(const struct sample *sample)
{
	return sizeof(*sample) + 4 * OVERHEAD +
	       (sample->labels->len + sample->frames->len) * sizeof(gpointer);
}

static void series_free(gpointer data)
{
	g_hash_table_unref(((struct series *)data)->totals);
	g_ptr_array_unref(((struct series *)data)->samples);
	g_free(data);
}

int samples_open(const struct output_ops *ops, const struct output_config *config,
		 struct output **output)
{
	struct samples *samples = g_new0(struct samples, 1);

	samples->output.ops = ops;
	samples->file = config->file;
	samples->series = g_ptr_array_new_with_free_func(series_free);
	samples->limit = config->memory_limit;
	samples->text = g_string_chunk_new(1 << 16);
	samples->strings = g_hash_table_new(g_str_hash, g_str_equal);
	samples->frames = g_hash_table_new_full(frame_hash, frame_equal, g_free, NULL);
	for (size_t i = 0; i < G_N_ELEMENTS(samples->traced); i++)
		samples->traced[i] = g_hash_table_new(sample_hash, sample_equal);
	samples->user_names = g_hash_table_new(NULL, NULL);
	if (config->title) {
		g_autofree char *title = g_strdelimit(g_strdup(config->title), "\n\r\t", ' ');

		samples->title = samples_intern(samples, g_strstrip(title));
	} else {
		samples->title = "fbtrace";
	}
	*output = &samples->output;
	return 0;
}

void samples_close(struct output *output)
{
	struct samples *samples = (struct samples *)output;

	for (size_t i = 0; i < G_N_ELEMENTS(samples->traced); i++)
		g_hash_table_unref(samples->traced[i]);
	g_hash_table_unref(samples->user_names);
	g_hash_table_unref(samples->frames);
	g_ptr_array_unref(samples->series);
	g_hash_table_unref(samples->strings);
	g_string_chunk_free(samples->text);
	g_free(samples);
}

static const char *keep_string(struct samples *samples, const char *string)
{
	char *kept = g_hash_table_lookup(samples->strings, string);

	if (!kept) {
		kept = g_string_chunk_insert(samples->text, string);
		g_hash_table_add(samples->strings, kept);
		samples->size += strlen(string) + OVERHEAD;
	}
	return kept;
}

const char *samples_intern(struct samples *samples, const char *text)
{
	g_autoptr(GString) escaped = g_string_new(NULL);

	datum_append_escaped(escaped, text, strlen(text), "");
	return keep_string(samples, escaped->str);
}

static bool is_full(const struct samples *samples)
{
	return samples->size >= samples->limit;
}

/* As samples_intern(), but a new string that has no room refuses the sample in hand. */
static const char *sample_text(struct samples *samples, const char *text)
{
	g_autoptr(GString) escaped = NULL;
	const char *kept;

	if (!is_full(samples))
		return samples_intern(samples, text);
	escaped = g_string_new(NULL);
	datum_append_escaped(escaped, text, strlen(text), "");
	kept = g_hash_table_lookup(samples->strings, escaped->str);
	samples->refused |= !kept;
	return kept;
}

/* NULL if the sample in hand has been refused. */
static struct sample_frame *keep_frame(struct samples *samples, const struct sample_frame *like)
{
	struct sample_frame *frame = g_hash_table_lookup(samples->frames, like);

	samples->refused |= !frame && is_full(samples);
	if (samples->refused)
		return NULL;
	if (!frame) {
		g_hash_table_add(samples->frames, frame = g_memdup2(like, sizeof(*like)));
		samples->size += sizeof(*frame) + OVERHEAD;
	}
	return frame;
}

static void add_frame(struct samples *samples, struct sample *sample,
		      const struct sample_frame *like)
{
	struct sample_frame *frame = keep_frame(samples, like);

	if (frame)
		g_ptr_array_add(sample->frames, frame);
}

/* Gives @frame its line, and the chain of functions that are inlined there. */
static void add_lines(struct samples *samples, const struct stack_frame *from,
		      struct sample_frame *frame)
{
	for (int i = 0; i < from->line_count; i++) {
		const struct stack_line *place = &from->lines[i];
		struct sample_frame inlined;

		frame->source = place->file ? sample_text(samples, place->file) : NULL;
		frame->line = place->line;
		if (i + 1 == from->line_count)
			break;
		inlined = *frame;
		inlined.function = sample_text(samples, place->function ?: "?");
		inlined.args = sample_text(samples, "");
		frame->inlined = keep_frame(samples, &inlined);
	}
}

static void add_place(struct samples *samples, struct sample *sample,
		      const struct stack_frame *from)
{
	g_autofree char *args = g_strconcat(from->arg_text ? " " : "", from->arg_text, NULL);
	struct sample_frame frame = { .address = from->pc, .args = sample_text(samples, args) };
	char address[24];

	if (from->module && from->function) {
		frame.module = sample_text(samples, from->module);
		frame.function = sample_text(samples, from->function);
		frame.offset = from->offset;
	} else if (from->module && !from->offset) {
		frame.function = sample_text(samples, from->module);
	} else {
		uint64_t start = from->file && from->file->unnamed ? from->file->unnamed : from->pc;

		g_snprintf(address, sizeof(address), "0x%" PRIx64, start);
		frame.offset = from->pc - start;
		frame.module = from->module ? sample_text(samples, from->module) : NULL;
		frame.function = sample_text(samples, address);
	}
	if (from->is_user) {
		bool has_file = from->file && from->file->path;

		frame.path = sample_text(samples, has_file ? from->file->path : "");
		frame.build_id = sample_text(samples, has_file ? from->file->build_id : "");
	}
	add_lines(samples, from, &frame);
	add_frame(samples, sample, &frame);
}

static void add_remark(struct samples *samples, struct sample *sample, const char *remark)
{
	add_frame(samples, sample,
		  &(struct sample_frame){ .function = sample_text(samples, remark),
					  .args = sample_text(samples, "") });
}

static bool is_empty(const struct stack *stack)
{
	return !stack->count && !stack->stopped;
}

static void add_stack(struct samples *samples, struct sample *sample, const struct stack *stack)
{
	g_autofree char *remark = NULL;

	for (uint32_t i = 0; i < stack->count; i++)
		add_place(samples, sample, &stack->frames[i]);
	if (stack->stopped) {
		remark = g_strdup_printf("[incomplete: %s]", stack->stopped);
		add_remark(samples, sample, remark);
	} else if (!stack->count) {
		add_remark(samples, sample,
			   stack->is_user ? "[no user stack]" : "[no kernel stack]");
	}
}

/* Whether a key is a stack of the user's, or else of the kernel's, that has something to show. */
static bool shows_stack(const struct datum *keys, uint32_t count, bool is_user)
{
	for (const struct datum *key = keys; key < keys + count; key++) {
		if (key->kind == DATUM_STACK && key->stack->is_user == is_user &&
		    !is_empty(key->stack))
			return true;
	}
	return false;
}

/*
 * Adds the stacks of one side, last first, so that the first key's frames are the outermost. An
 * empty one needs no remark if the other side has something to show.
 */
static void add_stacks(struct samples *samples, struct sample *sample, const struct datum *keys,
		       uint32_t count, bool is_user)
{
	bool is_covered = is_user ? sample->frames->len : shows_stack(keys, count, true);

	for (const struct datum *key = keys + count; key-- > keys;) {
		if (key->kind == DATUM_STACK && key->stack->is_user == is_user &&
		    !(is_covered && is_empty(key->stack)))
			add_stack(samples, sample, key->stack);
	}
}

static void add_key(struct samples *samples, struct sample *sample, const struct datum *key,
		    bool has_stack)
{
	g_autoptr(GString) text = g_string_new(NULL);
	const char *label = NULL;

	if (key->kind == DATUM_SYMBOL && !has_stack) {
		add_place(samples, sample, key->symbol);
	} else if (key->kind != DATUM_STACK) {
		datum_append(text, key);
		label = sample_text(samples, text->len ? text->str : "[empty]");
	}
	g_ptr_array_insert(sample->labels, 0, (gpointer)label);
}

/* A program calls the kernel, so its frames are the outer ones whatever the order of the keys. */
static void add_keys(struct samples *samples, struct sample *sample, const struct datum *keys,
		     uint32_t count)
{
	bool has_stack = false;

	for (uint32_t i = 0; i < count; i++)
		has_stack |= keys[i].kind == DATUM_STACK;
	for (uint32_t i = count; i--;)
		add_key(samples, sample, &keys[i], has_stack);
	if (!has_stack)
		return;
	add_stacks(samples, sample, keys, count, false);
	add_stacks(samples, sample, keys, count, true);
}

static struct series *series_named(struct samples *samples, const char *name,
				   enum output_function function)
{
	struct series *series;

	for (guint i = 0; i < samples->series->len; i++) {
		series = samples->series->pdata[i];
		if (!strcmp(series->name, name))
			return series;
	}
	series = g_new0(struct series, 1);
	series->name = samples_intern(samples, name);
	series->function = function;
	series->samples = g_ptr_array_new_with_free_func(sample_free);
	series->totals = g_hash_table_new(sample_hash, sample_equal);
	g_ptr_array_add(samples->series, series);
	return series;
}

/* Every interval's profile has the same series in the same order, so that they can be merged. */
int samples_declare(struct output *output, const struct output_plan *plan,
		    struct fbu_error *err G_GNUC_UNUSED)
{
	struct samples *samples = (struct samples *)output;

	for (size_t i = 0; i < plan->aggregation_count; i++) {
		g_autofree char *name = g_strconcat("@", plan->aggregations[i].name, NULL);

		series_named(samples, name, plan->aggregations[i].function);
	}
	if (plan->traces_stacks)
		series_named(samples, "stack()", OUTPUT_COUNT);
	if (plan->traces_user_stacks)
		series_named(samples, "ustack()", OUTPUT_COUNT);
	return 0;
}

void samples_begin_clause(struct output *output, const struct output_firing *firing)
{
	((struct samples *)output)->source = output->ops->by_source ? firing->source : NULL;
}

/* Takes @sample. False if there is no room for it, which is counted. */
static bool add_sample(struct samples *samples, struct series *series, struct sample *sample)
{
	if (is_full(samples)) {
		samples->output.left_out++;
		series->left_out++;
		sample_free(sample);
		return false;
	}
	samples->size += sample_size(sample);
	g_ptr_array_add(series->samples, sample);
	return true;
}

void samples_datum(struct output *output, const struct datum *datum)
{
	struct samples *samples = (struct samples *)output;
	struct sample *sample, *known;
	GHashTable *traced;
	const char *name;

	if (datum->kind != DATUM_STACK)
		return;
	traced = samples->traced[datum->stack->is_user];
	name = datum->stack->is_user ? "ustack()" : "stack()";
	sample = sample_new(samples->source, 1);
	samples->refused = false;
	add_stack(samples, sample, datum->stack);
	known = samples->refused ? NULL : g_hash_table_lookup(traced, sample);
	if (known) {
		known->value++;
		sample_free(sample);
	} else if (add_sample(samples, series_named(samples, name, OUTPUT_COUNT), sample)) {
		g_hash_table_add(traced, sample);
	}
}

/* Whether the values of two rows may be summed: minima and averages may not. */
static bool is_additive(const struct series *series)
{
	return series->function <= OUTPUT_SUM || series->function >= OUTPUT_QUANTIZE;
}

/* Makes the rows last shown final. One that repeats an earlier interval's is added to that. */
static void settle(struct series *series)
{
	gpointer *all = series->samples->pdata;

	for (guint i = series->settled; i < series->samples->len; i++) {
		struct sample *sample = all[i],
			      *known = g_hash_table_lookup(series->totals, sample);

		if (known) {
			known->value += sample->value;
			continue;
		}
		if (is_additive(series))
			g_hash_table_add(series->totals, sample);
		all[i] = all[series->settled];
		all[series->settled++] = sample;
	}
	series->left_out = 0;
}

static void forget_unsettled(struct samples *samples, struct series *series)
{
	for (guint i = series->settled; i < series->samples->len; i++)
		samples->size -= sample_size(series->samples->pdata[i]);
	g_ptr_array_set_size(series->samples, (gint)series->settled);
	samples->output.left_out -= series->left_out;
	series->left_out = 0;
}

void samples_aggregation(struct output *output, const struct output_aggregation *aggregation)
{
	struct samples *samples = (struct samples *)output;
	g_autofree char *name = g_strconcat("@", aggregation->name, NULL);
	struct series *series = series_named(samples, name, aggregation->function);

	/* Unless it has been emptied since, these rows include those that it last showed. */
	if (series->resets != aggregation->resets)
		settle(series);
	series->resets = aggregation->resets;
	forget_unsettled(samples, series);

	for (size_t i = 0; i < aggregation->row_count; i++) {
		const struct output_row *row = &aggregation->rows[i];
		__int128 value = format_divide(row->value, aggregation->normal);
		struct sample *sample;

		if (!row->has_value || !value)
			continue;
		sample = sample_new(row->source, value);
		samples->refused = false;
		add_keys(samples, sample, row->keys, aggregation->key_count);
		add_sample(samples, series, sample);
	}
}

void samples_problem(struct output *output, const struct output_problem *problem)
{
	if (problem->kind == OUTPUT_DROP)
		((struct samples *)output)->lost += problem->count;
}

static const char *frame_name(struct samples *samples, const struct sample_frame *frame,
			      bool with_offset, const char *suffix)
{
	g_autoptr(GString) name = g_string_new(frame->module);
	const char *kept;

	if (frame->module)
		g_string_append_c(name, '`');
	g_string_append(name, frame->function);
	if (with_offset && frame->offset)
		g_string_append_printf(name, "+0x%" PRIx64, frame->offset);
	g_string_append(name, frame->args);
	g_string_append(name, suffix);
	kept = keep_string(samples, name->str);
	if (frame->path)
		g_hash_table_add(samples->user_names, (gpointer)kept);
	return kept;
}

static GPtrArray *path_names(struct samples *samples, const struct series *series,
			     const struct sample *sample)
{
	GPtrArray *names = g_ptr_array_new();

	for (guint i = 0; i < sample->labels->len; i++) {
		if (sample->labels->pdata[i])
			g_ptr_array_add(names, sample->labels->pdata[i]);
	}
	for (guint i = sample->frames->len; i--;) {
		const struct sample_frame *frame = sample->frames->pdata[i];

		g_ptr_array_add(names,
				(gpointer)frame_name(samples, frame, !is_additive(series), ""));
		while ((frame = frame->inlined))
			g_ptr_array_add(names,
					(gpointer)frame_name(samples, frame, false, " [inlined]"));
	}
	if (samples->series->len > 1 || !names->len)
		g_ptr_array_insert(names, 0, (gpointer)series->name);
	return names;
}

static gint path_compare(gconstpointer left, gconstpointer right)
{
	const GPtrArray *a = ((const struct sample_path *)left)->names;
	const GPtrArray *b = ((const struct sample_path *)right)->names;

	for (guint i = 0; i < a->len && i < b->len; i++) {
		if (a->pdata[i] != b->pdata[i])
			return strcmp(a->pdata[i], b->pdata[i]);
	}
	return (a->len > b->len) - (a->len < b->len);
}

static void path_clear(gpointer path)
{
	g_ptr_array_unref(((struct sample_path *)path)->names);
}

static void add_paths(struct samples *samples, const struct series *series, GArray *paths)
{
	g_autoptr(GArray) all = g_array_new(FALSE, FALSE, sizeof(struct sample_path));
	struct sample_path *last = NULL;

	for (guint i = 0; i < series->samples->len; i++) {
		const struct sample *sample = series->samples->pdata[i];
		struct sample_path path = { path_names(samples, series, sample), sample->value };

		g_array_append_val(all, path);
	}
	g_array_sort(all, path_compare);
	for (guint i = 0; i < all->len; i++) {
		struct sample_path *path = &g_array_index(all, struct sample_path, i);

		if (last && is_additive(series) && !path_compare(last, path)) {
			last->value += path->value;
			path_clear(path);
		} else {
			g_array_append_val(paths, *path);
			last = &g_array_index(paths, struct sample_path, paths->len - 1);
		}
	}
}

GArray *samples_paths(struct samples *samples)
{
	GArray *paths = g_array_new(FALSE, FALSE, sizeof(struct sample_path));

	g_array_set_clear_func(paths, path_clear);
	for (guint i = 0; i < samples->series->len; i++)
		add_paths(samples, samples->series->pdata[i], paths);
	g_array_sort(paths, path_compare);
	return paths;
}
