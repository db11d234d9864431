// SPDX-License-Identifier: GPL-2.0
/* -x oformat=pprof: a gzipped profile with its symbols, a sample type for each aggregation. */
#include "consumer/output/profile/samples.h"

#include <pprof.pb-c.h>
#include <zlib.h>

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define GZIP_WINDOW (MAX_WBITS + 16)
#define GZIP_MEMORY_LEVEL 8

/* Messages of one kind, each made once. An entry's id is its place in the list, from 1. */
struct pprof_table {
	GPtrArray *list;
	GHashTable *ids;
};

struct pprof_builder {
	struct samples *samples;
	GPtrArray *blocks; /* all that the messages point to */
	GPtrArray *types;
	GPtrArray *rows;
	struct pprof_table strings;
	struct pprof_table mappings;
	struct pprof_table functions;
	struct pprof_table locations;
};

static void *allocate(struct pprof_builder *builder, size_t count, size_t size)
{
	void *block = g_malloc0_n(count, size);

	g_ptr_array_add(builder->blocks, block);
	return block;
}

static uint64_t table_find(const struct pprof_table *table, const void *key)
{
	return GPOINTER_TO_SIZE(g_hash_table_lookup(table->ids, key));
}

static uint64_t table_add(struct pprof_table *table, const void *key, const void *message)
{
	g_ptr_array_add(table->list, (gpointer)message);
	g_hash_table_insert(table->ids, (gpointer)key, GSIZE_TO_POINTER(table->list->len));
	return table->list->len;
}

static int64_t string_index(struct pprof_builder *builder, const char *text)
{
	const char *interned = samples_intern(builder->samples, text);
	uint64_t id = table_find(&builder->strings, interned);

	return (int64_t)(id ? id : table_add(&builder->strings, interned, interned)) - 1;
}

/* One for each module or file, just wide enough for its frames. */
static uint64_t mapping_id(struct pprof_builder *builder, const struct sample_frame *frame)
{
	const char *file = frame->path && *frame->path ? frame->path : frame->module ?: "";
	g_autofree char *whole = g_strconcat(frame->build_id ?: "-", " ", file, NULL);
	const char *key = samples_intern(builder->samples, whole);
	uint64_t id = table_find(&builder->mappings, key);
	Pprof__Mapping *mapping;

	if (!id) {
		pprof__mapping__init(mapping = allocate(builder, 1, sizeof(*mapping)));
		mapping->id = id = table_add(&builder->mappings, key, mapping);
		mapping->file_index = string_index(builder, file);
		mapping->build_id_index = string_index(builder, frame->build_id ?: "");
		mapping->has_functions = true;
		mapping->memory_start = frame->address;
	}
	mapping = builder->mappings.list->pdata[id - 1];
	if (frame->source)
		mapping->has_filenames = mapping->has_line_numbers = mapping->has_inline_frames =
			true;
	mapping->memory_start = MIN(mapping->memory_start, frame->address);
	mapping->memory_limit = MAX(mapping->memory_limit, frame->address + 1);
	return id;
}

static uint64_t function_id(struct pprof_builder *builder, const struct sample_frame *frame)
{
	/* An address says nothing without its file. */
	bool is_bare = frame->path && frame->module && g_str_has_prefix(frame->function, "0x");
	g_autofree char *name =
		is_bare ? g_strconcat(frame->module, "`", frame->function, frame->args, NULL) :
			  g_strconcat(frame->function, frame->args, NULL);
	g_autofree char *whole =
		g_strconcat(name, "`", frame->module ?: "", "`", frame->source, NULL);
	const char *key = samples_intern(builder->samples, whole);
	uint64_t id = table_find(&builder->functions, key);
	Pprof__Function *function;

	if (id)
		return id;
	pprof__function__init(function = allocate(builder, 1, sizeof(*function)));
	function->id = table_add(&builder->functions, key, function);
	function->name_index = string_index(builder, name);
	/* Where the two are equal, pprof takes the name for C++ and strips what is in brackets. */
	if (frame->module && !frame->path)
		function->system_name_index = string_index(builder, frame->function);
	function->file_index = string_index(builder, frame->source ?: frame->module ?: "");
	return function->id;
}

/* The format wants the innermost function first. */
static void add_lines(struct pprof_builder *builder, Pprof__Location *location,
		      const struct sample_frame *frame)
{
	for (const struct sample_frame *inner = frame; inner; inner = inner->inlined)
		location->n_lines++;
	location->lines = allocate(builder, location->n_lines, sizeof(gpointer));
	for (size_t i = location->n_lines; frame; frame = frame->inlined) {
		Pprof__Line *line = allocate(builder, 1, sizeof(*line));

		pprof__line__init(line);
		line->function_id = function_id(builder, frame);
		line->line = (int64_t)frame->line;
		location->lines[--i] = line;
	}
}

static uint64_t location_id(struct pprof_builder *builder, const struct sample_frame *frame)
{
	uint64_t id = table_find(&builder->locations, frame);
	Pprof__Location *location;

	if (id)
		return id;
	pprof__location__init(location = allocate(builder, 1, sizeof(*location)));
	add_lines(builder, location, frame);
	location->id = table_add(&builder->locations, frame, location);
	location->mapping_id = mapping_id(builder, frame);
	location->address = frame->address;
	return location->id;
}

static void add_label(struct pprof_builder *builder, Pprof__Sample *row, const char *key,
		      const char *text)
{
	Pprof__Label *label = allocate(builder, 1, sizeof(*label));

	pprof__label__init(label);
	label->key_index = string_index(builder, key);
	label->text_index = string_index(builder, text);
	row->labels[row->n_labels++] = label;
}

static void add_labels(struct pprof_builder *builder, Pprof__Sample *row,
		       const struct sample *sample)
{
	row->labels = allocate(builder, sample->labels->len + 2, sizeof(gpointer));
	if (sample->source) {
		add_label(builder, row, "host", sample->source->host);
		add_label(builder, row, "kernel", sample->source->kernel);
	}
	for (guint i = 0; i < sample->labels->len; i++) {
		char key[16];

		g_snprintf(key, sizeof(key), "key%u", i);
		if (sample->labels->pdata[i])
			add_label(builder, row, key, sample->labels->pdata[i]);
	}
}

static void add_named_location(struct pprof_builder *builder, Pprof__Sample *row, const char *name)
{
	struct sample_frame *frame = allocate(builder, 1, sizeof(*frame));

	*frame = (struct sample_frame){ .function = name, .args = "" };
	row->location_ids[row->n_location_ids++] = location_id(builder, frame);
}

static void add_locations(struct pprof_builder *builder, Pprof__Sample *row,
			  const struct series *series, const struct sample *sample)
{
	row->location_ids =
		allocate(builder, sample->frames->len + sample->labels->len + 1, sizeof(uint64_t));
	for (guint i = 0; i < sample->frames->len; i++)
		row->location_ids[row->n_location_ids++] =
			location_id(builder, sample->frames->pdata[i]);
	if (row->n_location_ids)
		return;
	/* Viewers leave out a sample that has no stack, so its keys stand in for one. */
	for (guint i = sample->labels->len; i--;)
		add_named_location(builder, row, sample->labels->pdata[i]);
	if (!row->n_location_ids)
		add_named_location(builder, row, series->name);
}

static void add_type(struct pprof_builder *builder, const char *name)
{
	Pprof__ValueType *type = allocate(builder, 1, sizeof(*type));

	pprof__value_type__init(type);
	type->type_index = string_index(builder, name);
	type->unit_index = string_index(builder, "count");
	g_ptr_array_add(builder->types, type);
}

static void add_series(struct pprof_builder *builder, guint index)
{
	const struct series *series = builder->samples->series->pdata[index];

	if (series->name[0] != '@')
		add_type(builder, series->name[0] == 'u' ? "user_stacks" : "stacks");
	else
		add_type(builder, series->name[1] ? series->name + 1 : "samples");
	for (guint i = 0; i < series->samples->len; i++) {
		const struct sample *sample = series->samples->pdata[i];
		Pprof__Sample *row = allocate(builder, 1, sizeof(*row));

		pprof__sample__init(row);
		row->n_values = builder->samples->series->len;
		row->values = allocate(builder, row->n_values, sizeof(int64_t));
		/* The format has no wider values. */
		row->values[index] = (int64_t)CLAMP(sample->value, INT64_MIN, INT64_MAX);
		add_locations(builder, row, series, sample);
		add_labels(builder, row, sample);
		g_ptr_array_add(builder->rows, row);
	}
}

static int write_gzip(FILE *file, guint8 *data, size_t size, struct fbu_error *err)
{
	z_stream zlib = { .next_in = data, .avail_in = (uInt)size };
	guint8 buffer[1 << 14];
	int state;

	if (size > INT32_MAX)
		return fbu_fail(err, -EFBIG, "the profile is over pprof's limit of 2 GB");
	state = deflateInit2(&zlib, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW,
			     GZIP_MEMORY_LEVEL, Z_DEFAULT_STRATEGY);
	while (state == Z_OK) {
		zlib.next_out = buffer;
		zlib.avail_out = sizeof(buffer);
		state = deflate(&zlib, Z_FINISH);
		fwrite(buffer, 1, sizeof(buffer) - zlib.avail_out, file);
	}
	deflateEnd(&zlib);
	if (state != Z_STREAM_END)
		return fbu_fail(err, -ENOMEM, "cannot compress the profile: %s", zError(state));
	return 0;
}

#define SET_LIST(message, field, array) \
	((message).n_##field = (array)->len, (message).field = (void *)(array)->pdata)

static int write_profile(struct pprof_builder *builder, const struct output_summary *summary,
			 struct fbu_error *err)
{
	g_autofree char *lost = g_strdup_printf("%" PRIu64 " dropped", builder->samples->lost);
	int64_t comments[2] = { string_index(builder, builder->samples->title) };
	Pprof__Profile profile = PPROF__PROFILE__INIT;
	guint8 *packed;

	profile.comment_index = comments;
	profile.n_comment_index = 1;
	if (builder->samples->lost)
		comments[profile.n_comment_index++] = string_index(builder, lost);
	SET_LIST(profile, sample_types, builder->types);
	SET_LIST(profile, samples, builder->rows);
	SET_LIST(profile, mappings, builder->mappings.list);
	SET_LIST(profile, locations, builder->locations.list);
	SET_LIST(profile, functions, builder->functions.list);
	SET_LIST(profile, strings, builder->strings.list);
	profile.time_nanos = (int64_t)summary->start_time;
	profile.duration_nanos = (int64_t)summary->duration;
	profile.period_type = profile.sample_types[0];
	profile.period = 1;
	profile.default_sample_type_index = profile.sample_types[0]->type_index;
	packed = allocate(builder, pprof__profile__get_packed_size(&profile), 1);
	return write_gzip(builder->samples->file, packed, pprof__profile__pack(&profile, packed),
			  err);
}

static int pprof_finish(struct output *output, const struct output_summary *summary,
			struct fbu_error *err)
{
	g_autoptr(GPtrArray) blocks = g_ptr_array_new_with_free_func(g_free);
	g_autoptr(GPtrArray) types = g_ptr_array_new();
	g_autoptr(GPtrArray) rows = g_ptr_array_new();
	struct pprof_builder builder = { .samples = (struct samples *)output, blocks, types, rows };
	struct pprof_table *tables[] = { &builder.strings, &builder.mappings, &builder.functions,
					 &builder.locations };
	int ret;

	for (size_t i = 0; i < G_N_ELEMENTS(tables); i++)
		*tables[i] =
			(struct pprof_table){ g_ptr_array_new(), g_hash_table_new(NULL, NULL) };
	string_index(&builder, ""); /* the format reserves index 0 for it */
	for (guint i = 0; i < builder.samples->series->len; i++)
		add_series(&builder, i);
	if (!types->len)
		add_type(&builder, "samples");
	ret = write_profile(&builder, summary, err);
	for (size_t i = 0; i < G_N_ELEMENTS(tables); i++) {
		g_ptr_array_unref(tables[i]->list);
		g_hash_table_unref(tables[i]->ids);
	}
	return ret;
}

static int pprof_open(const struct output_config *config, struct output **output,
		      struct fbu_error *err G_GNUC_UNUSED)
{
	return samples_open(&pprof_output, config, output);
}

const struct output_ops pprof_output = {
	.name = "pprof",
	.binary = true,
	.whole_file = true,
	.by_source = true,
	.open = pprof_open,
	.finish = pprof_finish,
	SAMPLES_CALLBACKS,
};
