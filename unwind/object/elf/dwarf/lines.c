// SPDX-License-Identifier: GPL-2.0
/*
 * Source lines and inlined functions, from a file's DWARF. A unit is indexed when first asked of.
 */
#include "unwind/object/elf/dwarf/line_table.h"
#include "unwind/object/elf/dwarf/reader.h"

#include <fbunwind/names.h>

#include <string.h>

#define MAX_SCOPES 128
#define MAX_SPANS (1U << 20) /* in one unit */
#define MAX_INDEXED (64U << 20) /* bytes of units' indexes; beyond that they are made again */
#define MAX_KEPT_STRINGS (16U << 20)

/* A stretch of one function's code. */
struct span {
	struct fbu_range range;
	Dwarf_Off function;
};

struct unit_index {
	Dwarf_Die die;
	struct line_table table;
	GArray *spans;
};

struct line_reader {
	struct dwarf_reader *reader;
	struct line_sections sections;
	GPtrArray *texts; /* the Elf_Data of each section that may hold a name */
	GHashTable *units; /* by offset: struct unit_index */
	GHashTable *strings; /* those that have been handed out */
	size_t units_size, strings_size;
};

static void unit_free(void *data)
{
	struct unit_index *unit = data;

	line_table_clear(&unit->table);
	g_array_unref(unit->spans);
	g_free(unit);
}

static void add_texts(GPtrArray *texts, const struct elf_file *file)
{
	static const char *const names[] = { ".debug_str", ".debug_line_str", ".debug_info" };

	for (size_t i = 0; file && i < G_N_ELEMENTS(names); i++) {
		Elf_Data *data = dwarf_section_data(file, names[i]);

		if (data)
			g_ptr_array_add(texts, data);
	}
}

static struct line_reader *line_reader_new(struct dwarf_reader *reader)
{
	const struct elf_file *source = file_with_dwarf(reader->file);
	struct line_reader *lines = g_new(struct line_reader, 1);

	*lines = (struct line_reader){
		.reader = reader,
		.sections = { dwarf_reader_load_lines(reader),
			      dwarf_section_data(source, ".debug_line_str"),
			      dwarf_section_data(source, ".debug_str") },
		.texts = g_ptr_array_new(),
		.units = g_hash_table_new_full(NULL, NULL, NULL, unit_free),
		.strings = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
	};
	add_texts(lines->texts, source);
	add_texts(lines->texts, reader->file->common);
	return lines;
}

void line_reader_free(struct line_reader *lines)
{
	if (!lines)
		return;
	g_ptr_array_unref(lines->texts);
	g_hash_table_unref(lines->units);
	g_hash_table_unref(lines->strings);
	g_free(lines);
}

static const char *keep_string(struct line_reader *lines, const char *string)
{
	char *kept = g_hash_table_lookup(lines->strings, string);

	if (kept)
		return kept;
	lines->strings_size += strlen(string) + 1;
	if (lines->strings_size > MAX_KEPT_STRINGS && lines->reader->is_bounded)
		lines->reader->time_left = 0;
	g_hash_table_add(lines->strings, kept = g_strdup(string));
	return kept;
}

static void add_spans(struct dwarf_reader *reader, Dwarf_Die *function, void *spans)
{
	Dwarf_Addr base, start, end;
	ptrdiff_t at = 0;

	while (((GArray *)spans)->len < MAX_SPANS && dwarf_reader_spend(reader, DWARF_RANGE_WORK) &&
	       (at = dwarf_ranges(function, at, &base, &start, &end)) > 0) {
		struct span span = { { start, end - start }, dwarf_dieoffset(function) };

		if (start)
			g_array_append_val(spans, span);
	}
}

/* libdw would refuse to give an offset into a section that it cannot see. */
static uint64_t table_offset(Dwarf_Die *unit)
{
	Dwarf_Attribute attribute;
	uint64_t offset = 0;
	Dwarf_Die again;
	uint8_t size;

	if (!dwarf_attr(unit, DW_AT_stmt_list, &attribute) ||
	    !dwarf_diecu(unit, &again, NULL, &size))
		return UINT64_MAX;
	/* As a plain number, it is still checked against the end of its unit. */
	attribute.code = DW_AT_byte_size;
	if (attribute.form == DW_FORM_sec_offset)
		attribute.form = size == sizeof(offset) ? DW_FORM_data8 : DW_FORM_data4;
	return dwarf_formudata(&attribute, &offset) ? UINT64_MAX : offset;
}

static void read_table(struct line_reader *lines, struct unit_index *unit)
{
	uint64_t offset = table_offset(&unit->die);
	size_t work;
	const char *fault = line_table_read(&lines->sections, offset, &unit->table, &work);

	dwarf_reader_spend(lines->reader, work);
	if (fault && offset != UINT64_MAX)
		file_complain(lines->reader->file, "a table of lines in its DWARF %s", fault);
}

static struct unit_index *find_index(struct line_reader *lines, Dwarf_Die *die)
{
	void *key = GSIZE_TO_POINTER(dwarf_dieoffset(die));
	struct unit_index *unit = g_hash_table_lookup(lines->units, key);

	if (unit)
		return unit;
	if (lines->units_size > MAX_INDEXED) {
		g_hash_table_remove_all(lines->units);
		lines->units_size = 0;
	}
	unit = g_new(struct unit_index, 1);
	unit->die = *die;
	unit->spans = g_array_new(false, false, sizeof(struct span));
	read_table(lines, unit);
	dwarf_reader_each_function(lines->reader, die, add_spans, unit->spans);
	lines->units_size += line_table_size(&unit->table) + unit->spans->len * sizeof(struct span);
	g_hash_table_insert(lines->units, key, unit);
	return unit;
}

/* Of the units that claim @addr, the first with a row for it. */
static const struct line_row *find_row(struct line_reader *lines, uint64_t addr,
				       struct unit_index **unit)
{
	const struct line_row *row = NULL;
	size_t next = 0;
	Dwarf_Die die;

	while (!row && dwarf_reader_next_unit(lines->reader, addr, &next, &die)) {
		*unit = find_index(lines, &die);
		row = line_table_row(&(*unit)->table, addr);
	}
	return row;
}

static bool find_function(struct dwarf_reader *reader, const struct unit_index *unit, uint64_t addr,
			  Dwarf_Die *function)
{
	dwarf_reader_spend(reader, unit->spans->len);
	for (guint i = 0; i < unit->spans->len; i++) {
		const struct span *span = &g_array_index(unit->spans, struct span, i);

		if (range_holds(span->range, addr))
			return dwarf_offdie(reader->dwarf, span->function, function);
	}
	return false;
}

static bool die_holds(struct dwarf_reader *reader, Dwarf_Die *die, uint64_t addr)
{
	Dwarf_Addr base, start, end;
	ptrdiff_t at = 0;

	while (dwarf_reader_spend(reader, DWARF_RANGE_WORK) &&
	       (at = dwarf_ranges(die, at, &base, &start, &end)) > 0) {
		if (addr >= start && addr < end)
			return true;
	}
	return false;
}

static bool find_child(struct dwarf_reader *reader, Dwarf_Die *parent, uint64_t addr,
		       Dwarf_Die *child)
{
	for_each_child(reader, parent, child) {
		int tag = dwarf_tag(child);

		if ((tag == DW_TAG_inlined_subroutine || tag == DW_TAG_lexical_block ||
		     tag == DW_TAG_try_block || tag == DW_TAG_catch_block) &&
		    die_holds(reader, child, addr))
			return true;
	}
	return false;
}

/* Outermost first. */
static size_t find_functions(struct dwarf_reader *reader, const struct unit_index *unit,
			     uint64_t addr, Dwarf_Die *functions)
{
	Dwarf_Die scope, child;
	size_t count = 0;

	if (!find_function(reader, unit, addr, &scope))
		return 0;
	functions[count++] = scope;
	for (int i = 1; i < MAX_SCOPES && find_child(reader, &scope, addr, &child); i++) {
		scope = child;
		if (dwarf_tag(&scope) == DW_TAG_inlined_subroutine)
			functions[count++] = scope;
	}
	return count;
}

/* NULL if it is too long, or does not end within its section, which libdw may not check. */
static const char *short_string(struct line_reader *lines, Dwarf_Die *die, unsigned int name)
{
	const char *string = die_string(die, name);

	dwarf_reader_spend(lines->reader, LINE_MAX_PATH);
	for (guint i = 0; string && i < lines->texts->len; i++) {
		const Elf_Data *data = lines->texts->pdata[i];
		size_t offset = (uintptr_t)string - (uintptr_t)data->d_buf;

		if (offset < data->d_size)
			return memchr(string, 0, MIN(data->d_size - offset, LINE_MAX_PATH)) ?
				       string :
				       NULL;
	}
	return NULL;
}

/* Without "." and "..", and without the folder that the compiler ran in. */
static const char *file_name(struct line_reader *lines, struct unit_index *unit, uint64_t file)
{
	const char *folder = short_string(lines, &unit->die, DW_AT_comp_dir);
	g_autofree char *whole = line_table_path(&unit->table, file), *clean = NULL;
	const char *path = whole;

	if (!path)
		return NULL;
	if (folder && folder[0] && g_str_has_prefix(path, folder) && path[strlen(folder)] == '/')
		path += strlen(folder) + 1;
	clean = g_canonicalize_filename(path, "/");
	return keep_string(lines, clean + !g_path_is_absolute(path));
}

/* Only the mangled name of a C++ or Rust function says what class or module it is in. */
static const char *function_name(struct line_reader *lines, Dwarf_Die *function)
{
	const char *mangled = short_string(lines, function, DW_AT_linkage_name), *name;
	char plain[FBU_DEMANGLED_SIZE];

	if (mangled && fbu_name_demangle(mangled, plain, sizeof(plain)) == plain)
		return keep_string(lines, plain);
	name = short_string(lines, function, DW_AT_name);
	return name ? keep_string(lines, name) : NULL;
}

static size_t find_places(struct line_reader *lines, uint64_t addr, struct fbu_line *places,
			  size_t max)
{
	struct unit_index *unit;
	const struct line_row *row = find_row(lines, addr, &unit);
	Dwarf_Die functions[MAX_SCOPES];
	size_t depth, count = 0;
	struct fbu_line place;

	if (!row)
		return 0;
	place = (struct fbu_line){ NULL, file_name(lines, unit, row->file), row->line };
	for (depth = find_functions(lines->reader, unit, addr, functions); depth > 1; depth--) {
		Dwarf_Die *inlined = &functions[depth - 1];

		place.function = function_name(lines, inlined);
		if (count + 1 < max)
			places[count++] = place;
		place.file =
			file_name(lines, unit, die_number(inlined, DW_AT_call_file, UINT64_MAX));
		place.line = die_number(inlined, DW_AT_call_line, 0);
	}
	place.function = depth ? function_name(lines, functions) : NULL;
	places[count++] = place;
	return count;
}

size_t file_lines(struct elf_file *file, uint64_t addr, struct fbu_line *places, size_t max)
{
	struct dwarf_reader *reader = file->reader ?: (file->reader = dwarf_reader_open(file));
	size_t count = 0;

	if (!reader->dwarf) {
		if (reader->fault)
			file_complain(file, "its DWARF %s", reader->fault);
		return 0;
	}
	if (!reader->lines)
		reader->lines = line_reader_new(reader);
	dwarf_reader_resume(reader);
	if (max && reader->lines->sections.lines && reader->time_left > 0)
		count = find_places(reader->lines, addr, places, max);
	if (dwarf_reader_pause(reader))
		return count;
	file_complain(file, "its DWARF takes too much time or memory to read");
	return 0;
}
