// SPDX-License-Identifier: GPL-2.0
/* Finding symbols across the kernel, its modules and its generated code. */
#include "unwind/image/internal.h"

#include <string.h>

const struct symtab *unit_symtab(struct fbu_image *image, struct unit *unit)
{
	static const uint32_t no_links[1];
	static const struct symtab none = { .buckets = no_links };

	if (!unit->symtab && !unit->symtab_tried && image->source->load_symtab) {
		unit->symtab_tried = true;
		unit->symtab = image->source->load_symtab(image, unit);
	}
	return unit->symtab ? unit->symtab : &none;
}

/*
 * Nothing between the kernel's text and its init sections is code, whatever its symbol says. Since
 * kexec's code moved into the kernel's data, all of that has the letter of text.
 */
static bool is_text(const struct fbu_image *image, const struct unit *unit,
		    const struct symtab_entry *entry)
{
	const struct fbu_module *layout = &unit->layout;
	uint64_t addr = symtab_addr(unit->symtab, entry);

	if (!(entry->flags & SYMTAB_TEXT))
		return false;
	return unit != image->main || image->arch != FBU_ARCH_X86_64 || !layout->text.size ||
	       addr < layout->text.start + layout->text.size || addr >= layout->init_text.start;
}

void unit_describe(struct fbu_image *image, struct unit *unit, const struct symtab_entry *entry,
		   struct fbu_symbol *symbol)
{
	if (!unit->symtab_used)
		journal_symbols(image, unit);
	*symbol = (struct fbu_symbol){
		.name = symtab_name(unit->symtab, entry),
		.module = unit->layout.name,
		.addr = symtab_addr(unit->symtab, entry),
		.size = entry->size,
		.is_text = is_text(image, unit, entry),
	};
}

uint64_t image_address_of(struct fbu_image *image, const char *name)
{
	const struct symtab_entry *entry = symtab_named(unit_symtab(image, image->main), name);

	return entry ? symtab_addr(image->main->symtab, entry) : 0;
}

static bool find_at(struct fbu_image *image, struct unit *unit, uint64_t addr,
		    struct fbu_symbol *symbol)
{
	const struct symtab_entry *entry = symtab_at(unit_symtab(image, unit), addr);

	if (entry)
		unit_describe(image, unit, entry, symbol);
	return entry;
}

bool fbu_image_symbol_at(struct fbu_image *image, uint64_t addr, struct fbu_symbol *symbol)
{
	struct unit *unit = image_unit_at(image, addr);
	const struct generated *code;

	if (unit)
		return find_at(image, unit, addr, symbol);
	if (!image_in_module_area(image, addr))
		return false;
	code = image_generated_at(image, addr);
	if (code) {
		generated_describe(code, symbol);
		return true;
	}
	/* Only its symbols say where a module's data is. */
	for (unsigned int i = 0; i < image->modules->len; i++)
		if (find_at(image, image->modules->pdata[i], addr, symbol))
			return true;
	return false;
}

static bool find_named(struct fbu_image *image, struct unit *unit, const char *name,
		       struct fbu_symbol *symbol)
{
	const struct symtab_entry *entry =
		unit ? symtab_named(unit_symtab(image, unit), name) : NULL;

	if (entry)
		unit_describe(image, unit, entry, symbol);
	return entry;
}

bool fbu_image_symbol_named(struct fbu_image *image, const char *module, const char *name,
			    struct fbu_symbol *symbol)
{
	if (module)
		return find_named(image, image_unit_named(image, module), name, symbol);
	if (find_named(image, image->main, name, symbol))
		return true;
	image_find_modules(image);
	for (unsigned int i = 0; i < image->modules->len; i++)
		if (find_named(image, image->modules->pdata[i], name, symbol))
			return true;
	return false;
}

size_t fbu_image_namesakes(struct fbu_image *image, const char *name, struct fbu_symbol *symbols,
			   size_t max)
{
	const struct symtab *table = unit_symtab(image, image->main);
	const struct symtab_entry *kin = NULL;
	size_t count = 0;

	while (count < max && (kin = symtab_next_kin(table, name, kin)))
		if (!strcmp(symtab_name(table, kin), name))
			unit_describe(image, image->main, kin, &symbols[count++]);
	return count;
}

/* The room before a function's entry, which the kernel names but which is no function. */
static bool is_padding(const char *name)
{
	return name[0] == '_' && (!strncmp(name, "__pfx_", 6) || !strncmp(name, "__cfi_", 6));
}

void fbu_image_each_text_symbol(struct fbu_image *image, const char *module, const char *prefix,
				fbu_symbol_visitor *visit, void *arg)
{
	struct unit *unit = image_unit_named(image, module);
	size_t length = prefix ? strlen(prefix) : 0;
	const struct symtab *table;
	struct fbu_symbol symbol;

	if (!unit)
		return;
	table = unit_symtab(image, unit);
	for (uint32_t i = 0; i < table->count; i++) {
		const struct symtab_entry *entry = &table->entries[i];
		const char *name = symtab_name(table, entry);

		if ((length && (name[0] != prefix[0] || strncmp(name, prefix, length) != 0)) ||
		    !is_text(image, unit, entry) || is_padding(name))
			continue;
		unit_describe(image, unit, entry, &symbol);
		if (!visit(arg, &symbol))
			return;
	}
}
