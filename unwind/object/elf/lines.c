// SPDX-License-Identifier: GPL-2.0
/* Source lines and inlined functions, from a file's DWARF. */
#include "unwind/object/elf/file.h"

#include <dwarf.h>
#include <string.h>

#define MAX_SCOPES 128

static bool find_unit(Dwarf *dwarf, uint64_t addr, Dwarf_Die *die)
{
	Dwarf_CU *unit = NULL;

	if (dwarf_addrdie(dwarf, addr, die))
		return true;
	/* Clang leaves out the table of addresses that the call above relies on. */
	while (!dwarf_get_units(dwarf, unit, &unit, NULL, NULL, die, NULL))
		if (dwarf_haspc(die, addr) == 1)
			return true;
	return false;
}

static bool find_child(Dwarf_Die *parent, uint64_t addr, Dwarf_Die *child)
{
	for (int end = dwarf_child(parent, child); !end; end = dwarf_siblingof(child, child))
		if (dwarf_haspc(child, addr) == 1)
			return true;
	return false;
}

/* Outermost first. */
static size_t find_functions(Dwarf_Die scope, uint64_t addr, Dwarf_Die *functions)
{
	size_t count = 0;
	Dwarf_Die child;

	for (int i = 0; i < MAX_SCOPES && find_child(&scope, addr, &child); i++, scope = child)
		if (dwarf_tag(&child) == DW_TAG_subprogram ||
		    dwarf_tag(&child) == DW_TAG_inlined_subroutine)
			functions[count++] = child;
	return count;
}

static uint64_t number_of(Dwarf_Die *die, unsigned int name)
{
	Dwarf_Attribute attribute;
	Dwarf_Word value;

	return dwarf_formudata(dwarf_attr(die, name, &attribute), &value) ? 0 : value;
}

/* Without "." and "..", and without the folder that the compiler ran in. */
static const char *tidy_path(struct elf_file *file, Dwarf_Die *unit, const char *path)
{
	Dwarf_Attribute attribute;
	const char *folder = dwarf_formstring(dwarf_attr(unit, DW_AT_comp_dir, &attribute));
	g_autofree char *clean = NULL;

	if (!path)
		return NULL;
	if (folder && folder[0] && g_str_has_prefix(path, folder) && path[strlen(folder)] == '/')
		path += strlen(folder) + 1;
	clean = g_canonicalize_filename(path, "/");
	return g_string_chunk_insert_const(file->paths, clean + !g_path_is_absolute(path));
}

static struct fbu_line call_site(struct elf_file *file, Dwarf_Die *unit, Dwarf_Die *inlined)
{
	struct fbu_line place = { .line = number_of(inlined, DW_AT_call_line) };
	Dwarf_Files *files;

	if (!dwarf_getsrcfiles(unit, &files, NULL))
		place.file = tidy_path(
			file, unit,
			dwarf_filesrc(files, number_of(inlined, DW_AT_call_file), NULL, NULL));
	return place;
}

size_t file_lines(const struct object *object, uint64_t addr, struct fbu_line *lines, size_t max)
{
	struct elf_file *file = object->file;
	Dwarf_Die unit, functions[MAX_SCOPES];
	size_t depth, count = 0;
	struct fbu_line place;
	Dwarf_Line *row;
	int line = 0;

	/* Nothing bounds what a table of lines unpacks to, so the user must have named the file. */
	if (!max || file->contents->copied)
		return 0;
	if (!file->dwarf_tried)
		file->dwarf = dwarf_begin_elf(file->elf, DWARF_C_READ, NULL);
	file->dwarf_tried = true;
	addr -= object->slide;
	if (!file->dwarf || !find_unit(file->dwarf, addr, &unit))
		return 0;
	row = dwarf_getsrc_die(&unit, addr);
	if (!row)
		return 0;
	dwarf_lineno(row, &line);
	place = (struct fbu_line){ NULL, tidy_path(file, &unit, dwarf_linesrc(row, NULL, NULL)),
				   line };
	for (depth = find_functions(unit, addr, functions); depth > 1; depth--) {
		place.function = dwarf_diename(&functions[depth - 1]);
		if (count + 1 < max)
			lines[count++] = place;
		place = call_site(file, &unit, &functions[depth - 1]);
	}
	place.function = depth ? dwarf_diename(functions) : NULL;
	lines[count++] = place;
	return count;
}
