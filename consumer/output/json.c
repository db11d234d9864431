// SPDX-License-Identifier: GPL-2.0
/* -x oformat=json: one JSON object a line. docs/output.md is the specification. */
#include "consumer/output/formats.h"

#include "consumer/output/json_values.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>

struct json_lines {
	struct output output;
	FILE *file;
	const struct output_firing *firing; /* during a clause */
	json_object *actions; /* likewise */
	bool wrote_rows; /* this clause did */
};

static void put(json_object *object, const char *key, json_object *value)
{
	json_object_object_add_ex(object, key, value,
				  JSON_C_OBJECT_ADD_KEY_IS_NEW | JSON_C_OBJECT_KEY_IS_CONSTANT);
}

static json_object *object_of(const char *key, json_object *value)
{
	json_object *object = json_object_new_object();

	put(object, key, value);
	return object;
}

G_GNUC_PRINTF(1, 2) static json_object *formatted(const char *format, ...)
{
	char text[32];
	va_list args;

	va_start(args, format);
	g_vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	return json_object_new_string(text);
}

/* JSON has no number for an infinity or a NaN, nor its readers for what a double cannot hold. */
static json_object *from_real(long double value)
{
	return isfinite(value) && fabsl(value) <= DBL_MAX ? json_object_new_double((double)value) :
							    formatted("%Lg", value);
}

static json_object *from_target(const struct stack_arg *arg)
{
	json_object *object = object_of("module", json_string(arg->module));

	put(object, "name", json_string(arg->symbol));
	put(object, "offset", json_integer(arg->offset));
	return object;
}

static json_object *from_stack_arg(const struct stack_arg *arg)
{
	json_object *object = object_of("name", json_string(arg->name));

	if (!arg->known)
		put(object, "value", NULL);
	else
		put(object, "value",
		    arg->is_signed ? json_integer((int64_t)arg->value) : json_integer(arg->value));
	if (arg->symbol)
		put(object, "symbol", from_target(arg));
	return object;
}

static json_object *put_source(json_object *object, const struct stack_line *place)
{
	put(object, "file", json_string(place->file));
	put(object, "line", place->line ? json_integer(place->line) : NULL);
	return object;
}

static void put_lines(json_object *object, const struct stack_frame *frame)
{
	const struct stack_line *own = &frame->lines[frame->line_count - 1];
	json_object *inlined = json_object_new_array();

	put(put_source(object, own), "inlined", inlined);
	for (const struct stack_line *place = frame->lines; place < own; place++)
		json_object_array_add(
			inlined,
			put_source(object_of("function", json_string(place->function)), place));
}

static json_object *from_frame(const struct stack_frame *frame)
{
	json_object *object = object_of("address", json_address(frame->pc)), *args;

	put(object, "module", json_string(frame->module));
	put(object, "function", json_string(frame->function));
	put(object, "offset", frame->function ? json_integer(frame->offset) : NULL);
	if (frame->file && frame->file->path) {
		put(object, "path", json_string(frame->file->path));
		put(object, "build_id",
		    *frame->file->build_id ? json_string(frame->file->build_id) : NULL);
	}
	if (frame->arg_text) {
		put(object, "args", args = json_object_new_array());
		for (uint32_t i = 0; i < frame->arg_count; i++)
			json_object_array_add(args, from_stack_arg(&frame->args[i]));
	}
	if (frame->line_count)
		put_lines(object, frame);
	return object;
}

static json_object *from_stack(const struct stack *stack)
{
	json_object *frames = json_object_new_array(), *object = object_of("stack", frames);

	for (uint32_t i = 0; i < stack->count; i++)
		json_object_array_add(frames, from_frame(&stack->frames[i]));
	if (stack->is_user)
		put(object, "user", json_object_new_boolean(true));
	if (stack->stopped)
		put(object, "stopped", json_string(stack->stopped));
	return object;
}

static json_object *from_datum(const struct datum *datum)
{
	g_autoptr(GString) hex = NULL;

	switch (datum->kind) {
	case DATUM_SIGNED:
		return json_integer((int64_t)datum->integer);
	case DATUM_UNSIGNED:
		return json_integer(datum->integer);
	case DATUM_STRING:
		return json_bytes(datum->string, datum->size);
	case DATUM_BYTES:
		hex = g_string_new(NULL);
		datum_append(hex, datum);
		return object_of("bytes", json_string(hex->str));
	case DATUM_STACK:
		return from_stack(datum->stack);
	case DATUM_SYMBOL:
		return object_of("symbol", from_frame(datum->symbol));
	case DATUM_REAL:
		return from_real(datum_real(datum));
	case DATUM_UNKNOWN:
		break;
	}
	return NULL;
}

static json_object *from_data(const struct datum *data, size_t count)
{
	json_object *array = json_object_new_array_ext((int)MAX(count, 1));

	for (size_t i = 0; i < count; i++)
		json_object_array_add(array, from_datum(&data[i]));
	return array;
}

static json_object *from_probe(const struct probe *probe)
{
	json_object *object = object_of("id", json_integer(probe->id));

	put(object, "provider", json_string(probe->provider->name));
	put(object, "module", json_string(probe->module));
	put(object, "function", json_string(probe->function));
	put(object, "name", json_string(probe->name));
	return object;
}

static json_object *start_line(const char *type, const struct output_firing *firing)
{
	json_object *line = object_of("type", json_object_new_string(type));

	if (!firing)
		return line;
	/* Always a string: as a number it would change its type on a machine's 105th day. */
	put(line, "timestamp", formatted("%" PRIu64, (uint64_t)firing->record->timestamp));
	put(line, "host", json_string(firing->source->host));
	put(line, "cpu", json_integer(firing->record->cpu));
	put(line, "pid", json_integer(firing->record->pid));
	put(line, "tid", json_integer(firing->record->tid));
	put(line, "epid", json_integer(firing->epid));
	put(line, "probe", from_probe(firing->probe));
	return line;
}

/* What JSON allows unescaped, but would drive a terminal, or break or reorder a line. */
static bool needs_escape(gunichar c)
{
	return (c >= 0x7f && c <= 0x9f) || (c >= 0x2028 && c <= 0x202e) ||
	       (c >= 0x2066 && c <= 0x2069);
}

static void end_line(struct json_lines *json, json_object *line)
{
	const char *run = json_object_to_json_string_ext(
		line, JSON_C_TO_STRING_PLAIN | JSON_C_TO_STRING_NOSLASHESCAPE);

	for (const char *at = run; *at; at = g_utf8_next_char(at)) {
		if ((unsigned char)*at < 0x7f || !needs_escape(g_utf8_get_char(at)))
			continue;
		fprintf(json->file, "%.*s\\u%04x", (int)(at - run), run, g_utf8_get_char(at));
		run = g_utf8_next_char(at);
	}
	fputs(run, json->file);
	fputc('\n', json->file);
	json_object_put(line);
}

static int json_open(const struct output_config *config, struct output **output,
		     struct fbu_error *err G_GNUC_UNUSED)
{
	struct json_lines *json = g_new0(struct json_lines, 1);

	json->output.ops = &json_output;
	json->file = config->file;
	*output = &json->output;
	return 0;
}

static void json_begin_clause(struct output *output, const struct output_firing *firing)
{
	struct json_lines *json = (struct json_lines *)output;

	json->firing = firing;
	json->actions = json_object_new_array();
	json->wrote_rows = false;
}

static void json_end_clause(struct output *output, const struct output_firing *firing)
{
	struct json_lines *json = (struct json_lines *)output;

	if (!json->wrote_rows || json_object_array_length(json->actions)) {
		json_object *line = start_line("firing", firing);

		put(line, "output", json_object_get(json->actions));
		end_line(json, line);
	}
	g_clear_pointer(&json->actions, json_object_put);
	json->firing = NULL;
}

static void json_datum(struct output *output, const struct datum *datum)
{
	json_object_array_add(((struct json_lines *)output)->actions, from_datum(datum));
}

static void json_text(struct output *output, const char *text, size_t size,
		      const struct datum *args, size_t arg_count)
{
	json_object *object = object_of("text", json_bytes(text, size));

	put(object, "args", from_data(args, arg_count));
	json_object_array_add(((struct json_lines *)output)->actions, object);
}

static json_object *from_buckets(const struct output_aggregation *aggregation,
				 const struct output_row *row)
{
	static const char *const keys[] = { [OUTPUT_AT] = "value",
					    [OUTPUT_BELOW] = "below",
					    [OUTPUT_FROM] = "from",
					    [OUTPUT_UP_TO] = "up_to",
					    [OUTPUT_WITHIN] = "within" };
	json_object *array = json_object_new_array();

	for (uint32_t i = 0; i < aggregation->bucket_count; i++) {
		const struct output_bucket *bucket = &aggregation->buckets[i];
		json_object *object;

		if (!row->counts[i])
			continue;
		object = object_of(keys[bucket->bound], json_integer(bucket->label));
		put(object, "count",
		    json_integer(format_divide(row->counts[i], aggregation->normal)));
		json_object_array_add(array, object);
	}
	return array;
}

static json_object *put_value(json_object *object, const struct output_aggregation *aggregation,
			      const struct output_row *row)
{
	put(object, "value",
	    row->has_value ? json_integer(format_divide(row->value, aggregation->normal)) : NULL);
	if (aggregation->function >= OUTPUT_QUANTIZE)
		put(object, "buckets", from_buckets(aggregation, row));
	return object;
}

static json_object *from_cpus(const struct output_aggregation *aggregation,
			      const struct output_row *row)
{
	json_object *array = json_object_new_array();

	for (const struct output_row *part = row->cpus; part < row->cpus + row->cpu_count; part++)
		json_object_array_add(array, put_value(object_of("cpu", json_integer(part->cpu)),
						       aggregation, part));
	return array;
}

static void json_aggregation(struct output *output, const struct output_aggregation *aggregation)
{
	struct json_lines *json = (struct json_lines *)output;

	json->wrote_rows = true;
	for (size_t i = 0; i < aggregation->row_count; i++) {
		const struct output_row *row = &aggregation->rows[i];
		json_object *line = start_line("aggregation", json->firing);

		put(line, "name", json_string(aggregation->name));
		put(line, "function", json_string(output_function_name(aggregation->function)));
		put(line, "keys", from_data(row->keys, aggregation->key_count));
		put_value(line, aggregation, row);
		if (row->cpu_count)
			put(line, "cpus", from_cpus(aggregation, row));
		end_line(json, line);
	}
}

static void json_problem(struct output *output, const struct output_problem *problem)
{
	static const char *const types[] = { [OUTPUT_FAULT] = "error",
					     [OUTPUT_DROP] = "drop",
					     [OUTPUT_UNKNOWN] = "unknown",
					     [OUTPUT_ABORT] = "abort" };
	json_object *line = start_line(types[problem->kind], problem->firing);

	if (!problem->firing && problem->cpu >= 0)
		put(line, "cpu", json_integer(problem->cpu));
	put(line, "cause", json_string(problem->cause));
	put(line, "count", json_integer(problem->count));
	put(line, "message", json_string(problem->message));
	end_line((struct json_lines *)output, line);
}

static void json_close(struct output *output)
{
	json_object_put(((struct json_lines *)output)->actions);
	g_free(output);
}

const struct output_ops json_output = {
	.name = "json",
	.shows_values = true,
	.open = json_open,
	.begin_clause = json_begin_clause,
	.end_clause = json_end_clause,
	.value = json_datum,
	.text = json_text,
	.aggregation = json_aggregation,
	.problem = json_problem,
	.close = json_close,
};
