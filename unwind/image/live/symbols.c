// SPDX-License-Identifier: GPL-2.0
/*
 * The symbols of the running kernel and its modules. Decoding the kernel's tables from its memory
 * is many times faster than having it print /proc/kallsyms, and kptr_restrict does not hide them.
 */
#include "unwind/image/kallsyms.h"
#include "unwind/image/live/live.h"

#include <elf.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#define MAX_TABLES (128U << 20)
#define MAX_NAME 512

static struct symtab *decode_tables(const struct kcore *kcore)
{
	uint64_t names = kcore_symbol(kcore, "kallsyms_names");
	uint64_t tokens = kcore_symbol(kcore, "kallsyms_token_table");
	uint64_t index = kcore_symbol(kcore, "kallsyms_token_index");
	uint64_t base = kcore_symbol(kcore, "kallsyms_relative_base");
	size_t size = index + 2 * KALLSYMS_TOKENS - names;
	g_autofree uint8_t *offsets = NULL;
	g_autofree uint8_t *bytes = NULL;
	struct kallsyms tables = { .base = kcore_symbol(kcore, "kallsyms_offsets"),
				   .self_relative = !base };

	if (!names || tokens <= names || index <= tokens || size > MAX_TABLES ||
	    kcore_read(kcore, kcore_symbol(kcore, "kallsyms_num_syms"), &tables.count, 4) ||
	    (base && kcore_read(kcore, base, &tables.base, 8)) || !tables.count ||
	    tables.count > KALLSYMS_MAX_COUNT)
		return NULL;
	bytes = g_malloc(size);
	offsets = g_malloc_n(tables.count, 4);
	if (kcore_read(kcore, names, bytes, size) ||
	    kcore_read(kcore, kcore_symbol(kcore, "kallsyms_offsets"), offsets, 4UL * tables.count))
		return NULL;
	tables.offsets = offsets;
	tables.names = bytes;
	tables.names_size = tokens - names;
	tables.tokens = bytes + (tokens - names);
	tables.tokens_size = index - tokens;
	tables.token_index = bytes + (index - names);
	return kallsyms_decode(&tables);
}

static struct symtab *read_from_memory(struct live *live)
{
	struct kcore *kcore = live->kcore;
	const struct symtab_entry *start;
	struct symtab *table;

	if (!kcore && kcore_open(&kcore, NULL))
		return NULL;
	table = decode_tables(kcore);
	/* A kernel may have a layout that is not known here; the note has one address to check by.
	 */
	start = table ? symtab_named(table, "_stext") : NULL;
	if (!start || start->addr != kcore_symbol(kcore, "_stext"))
		g_clear_pointer(&table, symtab_free);
	if (!live->kcore)
		kcore_close(kcore);
	return table;
}

static int read_from_proc(struct symtab **table, struct fbu_error *err)
{
	FILE *file = fopen("/proc/kallsyms", "re");
	const struct symtab_entry *start;
	struct symtab_builder builder;
	char line[MAX_NAME + 128];

	if (!file)
		return fbu_fail(err, -errno,
				"cannot read the kernel's symbols from /proc/kallsyms: %s",
				strerror(errno));
	symtab_builder_init(&builder);
	/* The symbols of modules come last, each with a tab before the module's name. */
	while (fgets(line, sizeof(line), file) && !strchr(line, '\t')) {
		char *rest;
		uint64_t addr = g_ascii_strtoull(line, &rest, 16);

		if (strlen(rest) > 3)
			symtab_add(&builder, rest + 3, strcspn(rest + 3, "\n"), addr, 0,
				   kallsyms_flags(rest[1]));
	}
	fclose(file);
	*table = symtab_build(&builder, true);
	start = symtab_named(*table, "_stext");
	if (start && start->addr)
		return 0;
	return fbu_fail(
		err, -EPERM,
		"the kernel hides its addresses in /proc/kallsyms and /proc/kcore; run as root, with the sysctl kernel.kptr_restrict at 0 or 1");
}

int live_kernel_symbols(struct fbu_image *image, struct fbu_error *err)
{
	GBytes *block = cache_recall(image, "symbols");
	struct symtab **table = &image->main->symtab;
	int error;

	if (block && (*table = symtab_open(block)))
		return 0;
	*table = read_from_memory(image->state);
	error = *table ? 0 : read_from_proc(table, err);
	if (!error)
		cache_remember(image, "symbols", (*table)->block);
	return error;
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

static void add_module_symbol(struct symtab_builder *builder, const struct unit *unit,
			      const Elf64_Sym *symbol, const char *name)
{
	struct fbu_range text = unit->layout.text;
	unsigned int flags = ELF64_ST_BIND(symbol->st_info) == STB_LOCAL ? SYMTAB_LOCAL : 0;
	uint64_t addr = symbol->st_value, size = MAX(symbol->st_size, 1);

	if (symbol->st_shndx == SHN_UNDEF || symbol->st_shndx == SHN_ABS ||
	    g_str_has_prefix(name, ".L"))
		return;
	if (!range_holds(text, addr))
		text = unit->layout.init_text;
	if (range_holds(text, addr)) {
		flags |= SYMTAB_TEXT;
		size = text.start + text.size - addr;
	}
	symtab_add(builder, name, strlen(name), addr, size, flags);
}

struct symtab *live_module_symbols(struct fbu_image *image, struct unit *unit)
{
	g_autoptr(GBytes) table = image_fetch_range(image, unit->layout.symtab);
	size_t count = unit->layout.symtab.size / sizeof(Elf64_Sym);
	g_autoptr(GBytes) strings = NULL;
	struct symtab_builder builder;
	const Elf64_Sym *symbols;
	const char *names;

	if (!table)
		return NULL;
	symbols = g_bytes_get_data(table, NULL);
	strings = read_strings(image, unit->layout.strtab, symbols, count);
	if (!strings)
		return NULL;
	names = g_bytes_get_data(strings, NULL);
	symtab_builder_init(&builder);
	for (size_t i = 0; i < count; i++)
		add_module_symbol(&builder, unit, &symbols[i], names + symbols[i].st_name);
	return symtab_build(&builder, true);
}
