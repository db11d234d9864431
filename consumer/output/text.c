// SPDX-License-Identifier: GPL-2.0
/* The default output format: the columns of dtrace(1). */
#include "consumer/output/text.h"

#include <inttypes.h>
#include <string.h>

#define TRACED_STRING_WIDTH 33
#define KEY_STRING_WIDTH 50
#define DUMP_COLUMNS 16

struct text_state {
	struct output output;
	const struct output_config *config;
	GString *line;
	GString *scratch;
	GHashTable *flow_depths; /* by thread; a thread at depth 0 has no entry */
	bool has_heading;
	bool in_clause;
	bool has_ended;
};

static void flush_line(struct text_state *text)
{
	fwrite_unlocked(text->line->str, 1, text->line->len, text->config->file);
	g_string_truncate(text->line, 0);
}

static void append_padded(GString *out, const char *string, size_t size, const char *keep,
			  int width)
{
	size_t start = out->len;

	datum_append_escaped(out, string, size, keep);
	for (long i = g_utf8_strlen(out->str + start, -1); i < width; i++)
		g_string_append_c(out, ' ');
}

static void append_source(GString *out, const struct stack_line *place)
{
	if (place->file)
		g_string_append_printf(out, " at %s", place->file);
	if (place->file && place->line)
		g_string_append_printf(out, ":%u", place->line);
}

/* Makes @line hold nothing but the indentation. */
static GString *start_line(GString *line, int indent)
{
	memset(g_string_set_size(line, indent)->str, ' ', indent);
	return line;
}

static void end_line(GString *out, const GString *line)
{
	datum_append_escaped(out, line->str, line->len, "");
	g_string_append_c(out, '\n');
}

static void append_frame(GString *out, GString *line, const struct stack_frame *frame, int indent)
{
	for (int i = 0; i + 1 < frame->line_count; i++) {
		g_string_append_printf(start_line(line, indent), "  inlined %s",
				       frame->lines[i].function ?: "?");
		append_source(line, &frame->lines[i]);
		end_line(out, line);
	}
	datum_append_frame(start_line(line, indent), frame);
	if (frame->line_count)
		append_source(line, &frame->lines[frame->line_count - 1]);
	end_line(out, line);
}

void text_append_stack(GString *out, const struct stack *stack, int indent)
{
	g_autoptr(GString) frame = g_string_sized_new(128);

	g_string_append_c(out, '\n');
	for (uint32_t i = 0; i < stack->count; i++)
		append_frame(out, frame, &stack->frames[i], indent);
	if (!stack->stopped)
		return;
	g_string_printf(frame, "%*s[stack ends early: %s]", indent, "", stack->stopped);
	end_line(out, frame);
}

static void append_dump(GString *out, const uint8_t *bytes, uint32_t size)
{
	g_string_append_printf(out, "\n%11s", "");
	for (int i = 0; i < DUMP_COLUMNS; i++)
		g_string_append_printf(out, "%3x", i);
	g_string_append(out, "  0123456789abcdef\n");
	for (uint32_t row = 0; row < size; row += DUMP_COLUMNS) {
		uint32_t count = MIN(size - row, DUMP_COLUMNS);

		g_string_append_printf(out, "%10x:", row);
		for (uint32_t i = 0; i < count; i++)
			g_string_append_printf(out, " %02x", bytes[row + i]);
		g_string_append_printf(out, "%*s", 3 * (int)(DUMP_COLUMNS - count) + 2, "");
		for (uint32_t i = 0; i < count; i++)
			g_string_append_c(out,
					  g_ascii_isprint(bytes[row + i]) ? bytes[row + i] : '.');
		g_string_append_c(out, '\n');
	}
}

static int integer_width(uint32_t size)
{
	static const int widths[] = { [1] = 3, [2] = 5, [4] = 8 };

	return size < G_N_ELEMENTS(widths) ? widths[size] : 16;
}

/* A value in its column. Strings are @string_width wide, and keep the controls in @keep. */
static void append_column(struct text_state *text, const struct datum *value, int string_width,
			  const char *keep)
{
	GString *line = text->line, *plain = text->scratch;

	if (value->kind == DATUM_STACK) {
		text_append_stack(line, value->stack, text->config->stack_indent);
		return;
	}
	if (value->kind == DATUM_BYTES) {
		append_dump(line, value->bytes, value->size);
		return;
	}
	g_string_truncate(plain, 0);
	datum_append(plain, value);
	if (value->kind == DATUM_SYMBOL) {
		g_string_append(line, "  ");
		append_padded(line, plain->str, plain->len, "", KEY_STRING_WIDTH);
	} else if (!string_width) {
		datum_append_escaped(line, plain->str, plain->len, keep);
	} else if (value->kind == DATUM_STRING) {
		g_string_append(line, "  ");
		append_padded(line, plain->str, plain->len, keep, string_width);
	} else {
		g_string_append_printf(line, " %*s", integer_width(value->size), plain->str);
	}
}

static void text_value(struct output *output, const struct datum *value)
{
	struct text_state *text = (struct text_state *)output;

	if (value->kind == DATUM_STRING && text->config->raw_bytes)
		append_dump(text->line, value->bytes, value->size + 1);
	else
		append_column(text, value, text->config->quiet ? 0 : TRACED_STRING_WIDTH, "\n\t");
}

static void text_text(struct output *output, const char *string, size_t size,
		      const struct datum *args G_GNUC_UNUSED, size_t arg_count G_GNUC_UNUSED)
{
	g_string_append_len(((struct text_state *)output)->line, string, size);
}

/* Writes the arrow, indented by the thread's depth, which an entry or a return then changes. */
static void format_flow(struct text_state *text, const struct output_firing *firing, GString *out)
{
	const struct probe *probe = firing->probe;
	gpointer thread = GUINT_TO_POINTER(firing->record->tid ?: ~firing->record->cpu);
	int depth = GPOINTER_TO_INT(g_hash_table_lookup(text->flow_depths, thread));
	enum probe_attach at = probe_attach(probe);
	bool is_syscall = at == PROBE_AT_SYSCALL_ENTRY || at == PROBE_AT_SYSCALL_RETURN;

	if (at == PROBE_AT_USER && g_str_has_prefix(probe->provider->name, "pid"))
		at = !strcmp(probe->name, "entry")  ? PROBE_AT_ENTRY :
		     !strcmp(probe->name, "return") ? PROBE_AT_EXITS :
						      at;
	if (firing->first && (at == PROBE_AT_ENTRY || at == PROBE_AT_SYSCALL_ENTRY)) {
		g_string_printf(out, "%*s %s %s", 2 * depth, "", is_syscall ? "=>" : "->",
				probe->function);
		depth++;
	} else if (firing->first && (at == PROBE_AT_EXITS || at == PROBE_AT_SYSCALL_RETURN)) {
		depth -= depth > 0;
		g_string_printf(out, "%*s %s %s", 2 * depth, "", is_syscall ? "<=" : "<-",
				probe->function);
	} else {
		g_string_printf(out, "%*s| %s:%s", 2 * depth, "", probe->function, probe->name);
	}
	if (depth)
		g_hash_table_insert(text->flow_depths, thread, GINT_TO_POINTER(depth));
	else
		g_hash_table_remove(text->flow_depths, thread);
}

static void text_begin_clause(struct output *output, const struct output_firing *firing)
{
	struct text_state *text = (struct text_state *)output;
	GString *line = text->line, *name = text->scratch;

	text->in_clause = true;
	if (text->config->flow_indent) {
		if (!text->has_heading)
			g_string_append_printf(line, "%3s %-41s\n", "CPU", "FUNCTION");
		format_flow(text, firing, name);
		g_string_append_printf(line, "%3u ", firing->record->cpu);
		append_padded(line, name->str, name->len, "", 41);
		g_string_append_c(line, ' ');
	} else if (!text->config->quiet) {
		if (!text->has_heading)
			g_string_append_printf(line, "%3s %6s %32s\n", "CPU", "ID",
					       "FUNCTION:NAME");
		g_string_printf(name, "%3u %6u %*s:%s ", firing->record->cpu, firing->probe->id,
				MAX(31 - (int)strlen(firing->probe->name), 0),
				firing->probe->function, firing->probe->name);
		datum_append_escaped(line, name->str, name->len, "");
	}
	text->has_heading |= text->config->flow_indent || !text->config->quiet;
}

static void text_end_clause(struct output *output, const struct output_firing *firing G_GNUC_UNUSED)
{
	struct text_state *text = (struct text_state *)output;

	text->in_clause = false;
	if (!text->config->quiet)
		g_string_append_c(text->line, '\n');
	flush_line(text);
}

/* One empty line stands between what was traced and the aggregations that are left. */
static void end_tracing(struct text_state *text)
{
	if (!text->has_ended)
		g_string_append_c(text->line, '\n');
	text->has_ended = true;
}

/* @chart is NULL unless the row is drawn on one line. */
static void append_value(struct text_state *text, const struct output_aggregation *aggregation,
			 const struct text_chart *chart, const struct output_row *row)
{
	char digits[DATUM_DECIMAL_SIZE];

	if (chart)
		text_append_chart_row(text->line, aggregation, chart, row);
	else if (aggregation->bucket_count)
		text_append_histogram(text->line, aggregation, row->counts, text->config->zoomed);
	else
		g_string_append_printf(
			text->line, " %16s",
			row->has_value ? datum_decimal(row->value / aggregation->normal, digits) :
					 "?");
	g_string_append_c(text->line, '\n');
}

static void append_keys(struct text_state *text, const struct output_aggregation *aggregation,
			const struct output_row *row)
{
	for (uint32_t key = 0; key < aggregation->key_count; key++)
		append_column(text, &row->keys[key], KEY_STRING_WIDTH, "");
}

/* It stands over the values, after keys as wide as the first row's. */
static void append_heading(struct text_state *text, const struct output_aggregation *aggregation,
			   const struct text_chart *chart)
{
	GString *line = text->line;
	size_t start = line->len;
	const char *last_line;
	int width;

	append_keys(text, aggregation, aggregation->rows);
	last_line = strrchr(line->str + start, '\n');
	width = (int)g_utf8_strlen(last_line ? last_line + 1 : line->str + start, -1);
	g_string_append_printf(g_string_truncate(line, start), "%-*s", width, width ? "  key" : "");
	text_append_chart_heading(line, aggregation, chart);
}

static void text_aggregation(struct output *output, const struct output_aggregation *aggregation)
{
	struct text_state *text = (struct text_state *)output;
	bool has_chart = aggregation->bucket_count ? text->config->packed : text->config->bars;
	struct text_chart chart;

	if (text->in_clause)
		g_string_append_c(text->line, '\n');
	else
		end_tracing(text);
	if (has_chart && aggregation->row_count) {
		chart = text_chart_of(aggregation, text->config->zoomed);
		append_heading(text, aggregation, &chart);
	}
	for (size_t i = 0; i < aggregation->row_count; i++) {
		const struct output_row *row = &aggregation->rows[i];

		append_keys(text, aggregation, row);
		append_value(text, aggregation, has_chart ? &chart : NULL, row);
		for (uint32_t j = 0; j < row->cpu_count; j++) {
			g_string_append_printf(text->line, "    [CPU %u]", row->cpus[j].cpu);
			append_value(text, aggregation, NULL, &row->cpus[j]);
		}
		flush_line(text);
	}
}

static void text_flush(struct output *output)
{
	flush_line((struct text_state *)output);
}

static int text_finish(struct output *output, const struct output_summary *summary G_GNUC_UNUSED,
		       struct fbu_error *err G_GNUC_UNUSED)
{
	struct text_state *text = (struct text_state *)output;

	end_tracing(text);
	flush_line(text);
	return 0;
}

static int text_open(const struct output_config *config, struct output **output,
		     struct fbu_error *err G_GNUC_UNUSED)
{
	struct text_state *text = g_new0(struct text_state, 1);

	text->output.ops = &text_output;
	text->config = config;
	text->line = g_string_new(NULL);
	text->scratch = g_string_new(NULL);
	text->flow_depths = g_hash_table_new(NULL, NULL);
	*output = &text->output;
	return 0;
}

static void text_close(struct output *output)
{
	struct text_state *text = (struct text_state *)output;

	g_string_free(text->line, true);
	g_string_free(text->scratch, true);
	g_hash_table_unref(text->flow_depths);
	g_free(text);
}

const struct output_ops text_output = {
	.name = "text",
	.plain_text = true,
	.open = text_open,
	.begin_clause = text_begin_clause,
	.end_clause = text_end_clause,
	.value = text_value,
	.text = text_text,
	.aggregation = text_aggregation,
	.flush = text_flush,
	.finish = text_finish,
	.close = text_close,
};
