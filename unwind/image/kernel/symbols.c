// SPDX-License-Identifier: GPL-2.0
/* The symbols of a kernel and its modules, decoded from the tables in its memory. */
#include "unwind/object/kallsyms.h"
#include "unwind/image/kernel/kernel.h"

#include <elf.h>
#include <string.h>

#define MAX_TABLES (128U << 20)
#define MAX_NAME 512

/* 0 if the note does not give it. */
static uint64_t noted_address(const char *note, const char *name)
{
	g_autofree char *key = g_strdup_printf("SYMBOL(%s)=", name);
	const char *line = strstr(note, key);

	return line ? g_ascii_strtoull(line + strlen(key), NULL, 16) : 0;
}

static struct symtab *decode_tables(fbu_reader *read, void *arg, const char *note)
{
	uint64_t names = noted_address(note, "kallsyms_names");
	uint64_t tokens = noted_address(note, "kallsyms_token_table");
	uint64_t index = noted_address(note, "kallsyms_token_index");
	uint64_t base = noted_address(note, "kallsyms_relative_base");
	size_t size = index + 2 * KALLSYMS_TOKENS - names;
	g_autofree uint8_t *offsets = NULL;
	g_autofree uint8_t *bytes = NULL;
	struct kallsyms tables = { .base = noted_address(note, "kallsyms_offsets"),
				   .self_relative = !base };

	if (!names || tokens <= names || index <= tokens || size > MAX_TABLES ||
	    read(arg, noted_address(note, "kallsyms_num_syms"), &tables.count, 4) ||
	    (base && read(arg, base, &tables.base, 8)) || !tables.count ||
	    tables.count > KALLSYMS_MAX_COUNT)
		return NULL;
	bytes = g_malloc(size);
	offsets = g_malloc_n(tables.count, 4);
	if (read(arg, names, bytes, size) ||
	    read(arg, noted_address(note, "kallsyms_offsets"), offsets, 4UL * tables.count))
		return NULL;
	tables.offsets = offsets;
	tables.names = bytes;
	tables.names_size = tokens - names;
	tables.tokens = bytes + (tokens - names);
	tables.tokens_size = index - tokens;
	tables.token_index = bytes + (index - names);
	return kallsyms_decode(&tables);
}

struct symtab *kernel_symbols(fbu_reader *read, void *arg, const char *vmcoreinfo)
{
	struct symtab *table = decode_tables(read, arg, vmcoreinfo);
	const struct symtab_entry *start = table ? symtab_named(table, "_stext") : NULL;

	/*
	 * A kernel may have a layout that is not known here; the note has an address to check by.
	 */
	if (!start || start->addr != noted_address(vmcoreinfo, "_stext"))
		g_clear_pointer(&table, symtab_free);
	return table;
}

/* The table's size is not recorded, so this reads up to the end of the name that starts last. */
static GBytes *read_strings(struct fbu_image *image, uint64_t addr, const Elf64_Sym *symbols,
			    size_t count)
{
	struct fbu_range range = { addr, 0 };
	char last = 1;

	for (size_t i = 0; i < count; i++)
		range.size = MAX(range.size, symbols[i].st_name);
	for (int i = 0; last && i < MAX_NAME; i++)
		if (image_fetch(image, addr + range.size++, &last, 1))
			return NULL;
	return last ? NULL : image_fetch_range(image, range);
}

static void add_module_symbol(struct symtab_builder *builder, const struct object *object,
			      const Elf64_Sym *symbol, const char *name)
{
	struct fbu_range text = object->layout.text;
	unsigned int flags = ELF64_ST_BIND(symbol->st_info) == STB_LOCAL ? SYMTAB_LOCAL : 0;
	uint64_t addr = symbol->st_value, size = MAX(symbol->st_size, 1);

	if (symbol->st_shndx == SHN_UNDEF || symbol->st_shndx == SHN_ABS ||
	    g_str_has_prefix(name, ".L"))
		return;
	if (!range_holds(text, addr))
		text = object->layout.init_text;
	if (range_holds(text, addr)) {
		flags |= SYMTAB_TEXT;
		size = text.start + text.size - addr;
	}
	symtab_add(builder, name, strlen(name), addr, size, flags);
}

struct symtab *kernel_module_symbols(struct fbu_image *image, struct object *object)
{
	g_autoptr(GBytes) table = image_fetch_range(image, object->layout.symtab);
	size_t count = object->layout.symtab.size / sizeof(Elf64_Sym);
	g_autoptr(GBytes) strings = NULL;
	struct symtab_builder builder;
	const Elf64_Sym *symbols;
	const char *names;

	if (!table)
		return NULL;
	symbols = g_bytes_get_data(table, NULL);
	strings = read_strings(image, object->layout.strtab, symbols, count);
	if (!strings)
		return NULL;
	names = g_bytes_get_data(strings, NULL);
	symtab_builder_init(&builder);
	for (size_t i = 0; i < count; i++)
		add_module_symbol(&builder, object, &symbols[i], names + symbols[i].st_name);
	return symtab_build(&builder, true);
}
