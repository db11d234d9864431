// SPDX-License-Identifier: GPL-2.0
/* Bounding a file's DWARF before libdw, which allocates and loops by what it says, is given it. */
#include "unwind/object/elf/cursor.h"
#include "unwind/object/elf/dwarf/reader.h"

#include <string.h>

#define MAX_DWARF (256U << 20) /* of the sections that are used, unpacked */
#define MAX_LINES (64U << 20) /* of .debug_line, unpacked */
#define MAX_UNITS 65536
#define MAX_UNIT_SIZE (32U << 20)
#define MAX_ABBREVIATIONS 2000000 /* each unit's counted anew, as libdw keeps them */
#define MAX_ATTRIBUTES 48
#define TIME_LIMIT_NS 10000000000

static bool is_wanted(const char *name)
{
	static const char *const names[] = {
		".debug_info",	 ".debug_types",    ".debug_abbrev",	  ".debug_str",
		".debug_addr",	 ".debug_line_str", ".debug_str_offsets", ".debug_loc",
		".debug_ranges", ".debug_rnglists", ".debug_loclists",	  NULL,
	};

	return g_strv_contains(names, name);
}

/* Returns what is wrong, or NULL. */
static const char *load_section(struct elf_file *file, Elf_Scn *section, const GElf_Shdr *header,
				uint64_t *room)
{
	static const char too_large[] = "is too large";
	bool packed = header->sh_flags & SHF_COMPRESSED;
	uint64_t size = header->sh_size;
	GElf_Chdr packing;

	if (size > *room)
		return too_large;
	if (!contents_get(file->contents, header->sh_offset, size))
		return "is cut short";
	if (packed && !gelf_getchdr(section, &packing))
		return "is damaged";
	if (packed)
		size = MAX(size, packing.ch_size);
	if (size > *room)
		return too_large;
	*room -= size;
	if (packed && elf_compress(section, 0, 0) < 0)
		return "is damaged, or packed in a way that this system's libelf cannot undo";
	return NULL;
}

/* Hides the sections that are not wanted: libdw would unpack them, or open a file they name. */
static const char *load_sections(struct elf_file *file, uint64_t *room)
{
	const char *fault = NULL;
	Elf_Scn *section = NULL;
	GElf_Shdr header;
	size_t strings;

	if (elf_getshdrstrndx(file->elf, &strings))
		return "is damaged";
	while (!fault && (section = elf_nextscn(file->elf, section))) {
		const char *name = gelf_getshdr(section, &header) ?
					   elf_strptr(file->elf, strings, header.sh_name) :
					   NULL;

		if (!name || elf_ndxscn(section) == strings) {
			fault = name && !strstr(name, "debug") ? NULL : "is damaged";
		} else if (header.sh_type != SHT_NOBITS && is_wanted(name)) {
			fault = load_section(file, section, &header, room);
		} else if (strstr(name, "debug_") || !strcmp(name, ".gnu_debugaltlink") ||
			   strstr(name, "gdb_index")) {
			header.sh_type = SHT_NOBITS;
			fault = gelf_update_shdr(section, &header) ? NULL : "is damaged";
		}
	}
	return fault;
}

Elf_Data *dwarf_section_data(const struct elf_file *file, const char *name)
{
	GElf_Shdr header;
	Elf_Scn *section = file_section(file, name, &header);
	Elf_Data *data = section ? elf_getdata(section, NULL) : NULL;

	/* libdw would pass over these, and take another of the same name. */
	return data && data->d_buf && data->d_size && !(header.sh_flags & SHF_GROUP) ? data : NULL;
}

static bool abbreviations_are_few(const Elf_Data *data, uint64_t offset, size_t *room)
{
	struct cursor cursor = cursor_at(data->d_buf, data->d_size, offset);

	while (take_leb(&cursor)) {
		uint64_t name, form;
		size_t count = 0;

		if (!(*room)--)
			return false;
		take_leb(&cursor); /* the tag */
		take_fixed(&cursor, 1); /* whether it has children */
		do {
			name = take_leb(&cursor);
			form = take_leb(&cursor);
			if (form == DW_FORM_implicit_const)
				take_leb(&cursor);
			/* libdw cuts both to 32 bits, and must find the same end. */
			if (count++ > MAX_ATTRIBUTES || name > UINT16_MAX || form > UINT16_MAX)
				return false;
		} while (name || form);
	}
	return !cursor.failed;
}

/* Those of .debug_types if @signature is not NULL. */
static bool units_are_small(Dwarf *dwarf, const Elf_Data *abbreviations, uint64_t *signature)
{
	size_t count = 0, room = MAX_ABBREVIATIONS;
	Dwarf_Off next, table;

	for (Dwarf_Off at = 0;
	     !dwarf_next_unit(dwarf, at, &next, NULL, NULL, &table, NULL, NULL, signature, NULL);
	     at = next)
		if (++count > MAX_UNITS || next <= at || next - at > MAX_UNIT_SIZE ||
		    !abbreviations || !abbreviations_are_few(abbreviations, table, &room))
			return false;
	return true;
}

static const char *begin(struct elf_file *file, uint64_t *room, Dwarf **dwarf)
{
	const char *fault = load_sections(file, room);
	const Elf_Data *abbreviations;
	uint64_t signature;

	if (fault)
		return fault;
	*dwarf = dwarf_begin_elf(file->elf, DWARF_C_READ, NULL);
	if (!*dwarf)
		return "is damaged";
	if (!file->contents->copied)
		return NULL;
	abbreviations = dwarf_section_data(file, ".debug_abbrev");
	if (!units_are_small(*dwarf, abbreviations, NULL) ||
	    !units_are_small(*dwarf, abbreviations, &signature))
		return "has units that are damaged, too many or too large";
	return NULL;
}

static const char *begin_both(struct dwarf_reader *reader, struct elf_file *source)
{
	struct elf_file *common = reader->file->common;
	uint64_t room = reader->is_bounded ? MAX_DWARF : UINT64_MAX;
	const char *fault;
	GElf_Shdr header;

	if (!common && (file_section(source, ".gnu_debugaltlink", &header) ||
			file_section(source, ".debug_sup", &header)))
		return "is partly in another file, which cannot be found";
	fault = begin(source, &room, &reader->dwarf);
	if (!fault && common)
		fault = begin(common, &room, &reader->common);
	if (!fault && common)
		dwarf_setalt(reader->dwarf, reader->common);
	return fault;
}

struct dwarf_reader *dwarf_reader_open(struct elf_file *file)
{
	struct dwarf_reader *reader = g_new0(struct dwarf_reader, 1);
	struct elf_file *source = file_with_dwarf(file);
	GElf_Shdr header;

	reader->file = file;
	reader->is_bounded = source->contents->copied;
	reader->time_left = reader->is_bounded ? TIME_LIMIT_NS : INT64_MAX;
	reader->indexed = g_hash_table_new(NULL, NULL);
	reader->functions = g_hash_table_new(NULL, NULL);
	if (!file_section(source, ".debug_info", &header) || header.sh_type == SHT_NOBITS)
		return reader;
	reader->fault = begin_both(reader, source);
	if (reader->fault) {
		file_complain(file, "its DWARF %s", reader->fault);
		g_clear_pointer(&reader->dwarf, dwarf_end);
		return reader;
	}
	reader->locations[0] = dwarf_section_data(source, ".debug_loc");
	reader->locations[1] = dwarf_section_data(source, ".debug_loclists");
	return reader;
}

Elf_Data *dwarf_reader_load_lines(struct dwarf_reader *reader)
{
	struct elf_file *source = file_with_dwarf(reader->file);
	uint64_t room = reader->is_bounded ? MAX_LINES : UINT64_MAX;
	const char *fault = "is missing";
	GElf_Shdr header;
	Elf_Scn *section = file_section(source, ".debug_line", &header);
	Elf_Data *data;

	/* load_sections() hid it, and libdw has chosen its sections by now. */
	header.sh_type = SHT_PROGBITS;
	if (section && gelf_update_shdr(section, &header))
		fault = load_section(source, section, &header, &room);
	data = fault ? NULL : dwarf_section_data(source, ".debug_line");
	if (!data)
		file_complain(reader->file, "its .debug_line %s", fault ?: "is empty");
	return data;
}

void dwarf_reader_close(struct dwarf_reader *reader)
{
	if (!reader)
		return;
	line_reader_free(reader->lines);
	dwarf_end(reader->dwarf);
	dwarf_end(reader->common);
	g_clear_pointer(&reader->units, g_array_unref);
	g_hash_table_unref(reader->indexed);
	g_hash_table_unref(reader->functions);
	g_free(reader);
}
