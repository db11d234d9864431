// SPDX-License-Identifier: GPL-2.0
/* Parsing a table of lines: its header, its files, and the program that makes its rows. */
#include "unwind/object/elf/dwarf/line_table.h"

#include "unwind/object/elf/cursor.h"

#include <dwarf.h>

#define MAX_PATHS (1U << 18) /* of files, and of folders */
#define MAX_ROWS (1U << 21)
#define MAX_FORMATS 8

struct line_path {
	const char *name; /* NULL if it cannot be had */
	uint64_t folder;
};

struct line_parser {
	const struct line_sections *sections;
	struct line_table *table;
	struct cursor cursor;
	unsigned int version, offset_size;
	uint8_t step, line_range, opcode_base;
	int8_t line_base;
	const uint8_t *operand_counts; /* of the standard opcodes, from 1 */

	struct line_row now; /* the machine's registers */
	struct line_row last; /* the row before, which the next one ends */
	bool in_sequence, is_discarded;
};

static int64_t take_signed_leb(struct cursor *cursor)
{
	const uint8_t *start = cursor->at;
	uint64_t value = take_leb(cursor);
	size_t bits = 7 * (cursor->at - start);

	if (!cursor->failed && bits < 64 && value >> (bits - 1))
		value |= UINT64_MAX << bits;
	return (int64_t)value;
}

/* NULL, which fails the cursor, unless it ends within LINE_MAX_PATH bytes. */
static const char *take_string(struct cursor *cursor)
{
	const char *string = (const char *)cursor->at;
	size_t length = strnlen(string, MIN(cursor->end - cursor->at, LINE_MAX_PATH));

	take_fixed(cursor, length);
	cursor->failed |= take_fixed(cursor, 1) != 0;
	return cursor->failed ? NULL : string;
}

static const char *string_at(const Elf_Data *section, uint64_t offset)
{
	struct cursor cursor;

	if (!section)
		return NULL;
	cursor = cursor_at(section->d_buf, section->d_size, offset);
	return take_string(&cursor);
}

/* One field of an entry of DWARF 5, which is a string or a number. */
static struct line_path take_field(struct line_parser *parser, uint64_t form)
{
	static const uint8_t sizes[] = { [DW_FORM_data1] = 1,
					 [DW_FORM_data2] = 2,
					 [DW_FORM_data4] = 4,
					 [DW_FORM_data8] = 8,
					 [DW_FORM_data16] = 16 };
	const struct line_sections *sections = parser->sections;
	struct cursor *cursor = &parser->cursor;
	struct line_path field = { 0 };

	if (form == DW_FORM_string)
		field.name = take_string(cursor);
	else if (form == DW_FORM_line_strp || form == DW_FORM_strp)
		field.name =
			string_at(form == DW_FORM_strp ? sections->strings : sections->line_strings,
				  take_fixed(cursor, parser->offset_size));
	else if (form == DW_FORM_udata)
		field.folder = take_leb(cursor);
	else if (form == DW_FORM_block)
		take_fixed(cursor, take_leb(cursor));
	else if (form < G_N_ELEMENTS(sizes) && sizes[form])
		field.folder = take_fixed(cursor, sizes[form]);
	else
		cursor->failed = true;
	return field;
}

static void take_paths(struct line_parser *parser, GArray *paths)
{
	struct cursor *cursor = &parser->cursor;
	uint64_t kinds[MAX_FORMATS], forms[MAX_FORMATS], count;
	size_t fields = take_fixed(cursor, 1);

	if (fields > MAX_FORMATS) {
		cursor->failed = true;
		return;
	}
	for (size_t i = 0; i < fields; i++) {
		kinds[i] = take_leb(cursor);
		forms[i] = take_leb(cursor);
	}
	count = take_leb(cursor);
	cursor->failed |= count > MAX_PATHS || (count && !fields);
	while (!cursor->failed && count--) {
		struct line_path path = { 0 };

		for (size_t i = 0; i < fields; i++) {
			struct line_path field = take_field(parser, forms[i]);

			if (kinds[i] == DW_LNCT_path)
				path.name = field.name;
			else if (kinds[i] == DW_LNCT_directory_index)
				path.folder = field.folder;
		}
		g_array_append_val(paths, path);
	}
}

/* Before DWARF 5 both lists count from 1, and folder 0 is the one that the compiler ran in. */
static void take_old_paths(struct cursor *cursor, GArray *paths, bool are_files)
{
	struct line_path path = { .name = are_files ? NULL : "" };

	g_array_append_val(paths, path);
	while ((path.name = take_string(cursor)) && *path.name) {
		if (are_files) {
			path.folder = take_leb(cursor);
			take_leb(cursor); /* the date */
			take_leb(cursor); /* the size */
		}
		g_array_append_val(paths, path);
		cursor->failed |= paths->len > MAX_PATHS;
	}
}

/* Reads a length, and cuts off that many of the bytes that follow. */
static struct cursor take_part(struct cursor *cursor, uint64_t length)
{
	struct cursor part = *cursor;

	take_fixed(cursor, length);
	part.end = cursor->at;
	part.failed = cursor->failed;
	return part;
}

static void take_parameters(struct line_parser *parser)
{
	struct cursor *cursor = &parser->cursor;

	parser->step = take_fixed(cursor, 1);
	if (parser->version >= 4)
		take_fixed(cursor, 1); /* the operations in an instruction, which is 1 */
	take_fixed(cursor, 1); /* whether rows start as statements */
	parser->line_base = (int8_t)take_fixed(cursor, 1);
	parser->line_range = take_fixed(cursor, 1);
	parser->opcode_base = take_fixed(cursor, 1);
	cursor->failed |= !parser->line_range || !parser->opcode_base;
	parser->operand_counts = cursor->at;
	take_fixed(cursor, parser->opcode_base - 1U);
}

/* Leaves the cursor around the program. */
static void take_header(struct line_parser *parser)
{
	struct cursor *cursor = &parser->cursor, unit;
	uint64_t length = take_fixed(cursor, 4);

	parser->offset_size = length == UINT32_MAX ? 8 : 4;
	unit = take_part(cursor, length == UINT32_MAX ? take_fixed(cursor, 8) : length);
	parser->version = take_fixed(&unit, 2);
	unit.failed |= parser->version < 2 || parser->version > 5;
	if (parser->version == 5)
		take_fixed(&unit, 2); /* the sizes of an address and a segment */
	*cursor = take_part(&unit, take_fixed(&unit, parser->offset_size));
	take_parameters(parser);
	if (parser->version == 5) {
		take_paths(parser, parser->table->folders);
		take_paths(parser, parser->table->files);
	} else {
		take_old_paths(cursor, parser->table->folders, false);
		take_old_paths(cursor, parser->table->files, true);
	}
	if (!cursor->failed)
		*cursor = unit;
}

/* Of several rows at one address the last holds. A linker puts discarded code at address 0. */
static void emit_row(struct line_parser *parser)
{
	uint64_t size = parser->now.start - parser->last.start;

	if (!parser->in_sequence) {
		parser->is_discarded = !parser->now.start;
	} else if (size && size <= UINT32_MAX && !parser->is_discarded) {
		parser->last.size = size;
		g_array_append_val(parser->table->rows, parser->last);
	}
	parser->in_sequence = true;
	parser->last = parser->now;
}

static void start_sequence(struct line_parser *parser)
{
	parser->now = (struct line_row){ .file = 1, .line = 1 };
	parser->in_sequence = false;
}

static void run_extended(struct line_parser *parser)
{
	struct cursor operands = take_part(&parser->cursor, take_leb(&parser->cursor));
	uint8_t opcode = take_fixed(&operands, 1);

	if (opcode == DW_LNE_set_address) {
		parser->now.start = take_fixed(&operands, operands.end - operands.at);
	} else if (opcode == DW_LNE_end_sequence) {
		emit_row(parser);
		start_sequence(parser);
	}
}

static void run_standard(struct line_parser *parser, uint8_t opcode)
{
	struct cursor *cursor = &parser->cursor;
	struct line_row *now = &parser->now;

	switch (opcode) {
	case DW_LNS_copy:
		emit_row(parser);
		break;
	case DW_LNS_advance_pc:
		now->start += take_leb(cursor) * parser->step;
		break;
	case DW_LNS_advance_line:
		now->line += (uint32_t)take_signed_leb(cursor);
		break;
	case DW_LNS_set_file:
		now->file = take_leb(cursor);
		break;
	case DW_LNS_const_add_pc:
		now->start += (UINT8_MAX - parser->opcode_base) / parser->line_range * parser->step;
		break;
	case DW_LNS_fixed_advance_pc:
		now->start += take_fixed(cursor, 2);
		break;
	default:
		for (int i = 0; i < parser->operand_counts[opcode - 1]; i++)
			take_leb(cursor);
	}
}

static void run_program(struct line_parser *parser)
{
	struct cursor *cursor = &parser->cursor;

	start_sequence(parser);
	while (!cursor->failed && cursor->at < cursor->end && parser->table->rows->len < MAX_ROWS) {
		uint8_t opcode = take_fixed(cursor, 1);
		int special = opcode - parser->opcode_base;

		if (special >= 0) {
			parser->now.start += special / parser->line_range * parser->step;
			parser->now.line += parser->line_base + special % parser->line_range;
			emit_row(parser);
		} else if (opcode) {
			run_standard(parser, opcode);
		} else {
			run_extended(parser);
		}
	}
}

static gint by_start(gconstpointer left, gconstpointer right)
{
	const struct line_row *a = left, *b = right;

	return (a->start > b->start) - (a->start < b->start);
}

static void line_table_init(struct line_table *table)
{
	table->folders = g_array_new(false, false, sizeof(struct line_path));
	table->files = g_array_new(false, false, sizeof(struct line_path));
	table->rows = g_array_new(false, false, sizeof(struct line_row));
}

const char *line_table_read(const struct line_sections *sections, uint64_t offset,
			    struct line_table *table, size_t *work)
{
	struct cursor start = cursor_at(sections->lines->d_buf, sections->lines->d_size, offset);
	struct line_parser parser = { .sections = sections, .table = table, .cursor = start };

	line_table_init(table);
	take_header(&parser);
	run_program(&parser);
	*work = parser.cursor.at - start.at + line_table_size(table);
	if (!parser.cursor.failed && table->rows->len < MAX_ROWS) {
		g_array_sort(table->rows, by_start);
		return NULL;
	}
	line_table_clear(table);
	line_table_init(table);
	return parser.cursor.failed ? "is damaged" : "is too large";
}

void line_table_clear(struct line_table *table)
{
	g_array_unref(table->folders);
	g_array_unref(table->files);
	g_array_unref(table->rows);
}

size_t line_table_size(const struct line_table *table)
{
	return (table->folders->len + table->files->len) * sizeof(struct line_path) +
	       table->rows->len * sizeof(struct line_row);
}

const struct line_row *line_table_row(const struct line_table *table, uint64_t addr)
{
	const struct line_row *row = (const void *)table->rows->data;
	size_t count = table->rows->len;

	for (; count > 1; count -= count / 2) {
		if (row[count / 2].start <= addr)
			row += count / 2;
	}
	return count && addr - row->start < row->size ? row : NULL;
}

static struct line_path path_at(const GArray *paths, uint64_t index)
{
	return index < paths->len ? g_array_index(paths, struct line_path, index) :
				    (struct line_path){ 0 };
}

char *line_table_path(const struct line_table *table, uint64_t file)
{
	struct line_path path = path_at(table->files, file);
	const char *folder = path_at(table->folders, path.folder).name;

	if (!path.name || g_path_is_absolute(path.name))
		return g_strdup(path.name);
	return folder ? g_build_filename(folder, path.name, NULL) : NULL;
}
