/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One unit's table of source lines, from DWARF 2 to 5 that is untrusted. libdw is not used, since
 * nothing bounds what it unpacks such a table to.
 */
#ifndef UNWIND_OBJECT_ELF_DWARF_LINE_TABLE_H
#define UNWIND_OBJECT_ELF_DWARF_LINE_TABLE_H

#include <glib.h>
#include <libelf.h>
#include <stdbool.h>
#include <stdint.h>

#define LINE_MAX_PATH 4096

/* .debug_line, .debug_line_str and .debug_str. The last two may be NULL. */
struct line_sections {
	const Elf_Data *lines, *line_strings, *strings;
};

/* The code of one line. */
struct line_row {
	uint64_t start;
	uint32_t size;
	uint32_t file;
	uint32_t line; /* 0 if it belongs to none */
};

/* Its strings point into the sections. */
struct line_table {
	GArray *folders, *files; /* struct line_path, by their numbers */
	GArray *rows; /* by address */
};

/*
 * Reads the table at @offset in .debug_line. Returns NULL, or what is wrong with it, and then the
 * table is empty. Either way it needs line_table_clear(). *@work is the bytes that were read.
 */
const char *line_table_read(const struct line_sections *sections, uint64_t offset,
			    struct line_table *table, size_t *work);
void line_table_clear(struct line_table *table);
/* About how many bytes it holds. */
size_t line_table_size(const struct line_table *table);
/* NULL if no row holds @addr. */
const struct line_row *line_table_row(const struct line_table *table, uint64_t addr);
/* The file's name, after its folder if it has one; the caller frees it. NULL if there is none. */
char *line_table_path(const struct line_table *table, uint64_t file);

#endif
