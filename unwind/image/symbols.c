// SPDX-License-Identifier: GPL-2.0
/* Finding symbols across the kernel, its modules and its generated code. */
#include "unwind/image/internal.h"

#include <string.h>

const struct symtab *object_symtab(struct fbu_image *image, struct object *object)
{
	static const uint32_t no_links[1];
	static const struct symtab none = { .buckets = no_links };

	if (!object->symtab && !object->symtab_tried && image->source->load_symtab) {
		object->symtab_tried = true;
		object->symtab = image->source->load_symtab(image, object);
	}
	return object->symtab ? object->symtab : &none;
}

/*
 * Nothing between the kernel's text and its init sections is code, whatever its symbol says. Since
 * kexec's code moved into the kernel's data, all of that has the letter of text.
 */
static bool is_text(const struct fbu_image *image, const struct object *object,
		    const struct symtab_entry *entry)
{
	const struct fbu_module *layout = &object->layout;
	uint64_t addr = symtab_addr(object->symtab, entry);

	if (!(entry->flags & SYMTAB_TEXT))
		return false;
	return object != image->kernel || image->arch != FBU_ARCH_X86_64 || !layout->text.size ||
	       addr < layout->text.start + layout->text.size || addr >= layout->init_text.start;
}

void object_describe(struct fbu_image *image, struct object *object,
		     const struct symtab_entry *entry, struct fbu_symbol *symbol)
{
	if (!object->symtab_used)
		journal_symbols(image, object);
	*symbol = (struct fbu_symbol){
		.name = symtab_name(object->symtab, entry),
		.module = object->name,
		.addr = symtab_addr(object->symtab, entry),
		.size = entry->size,
		.is_text = is_text(image, object, entry),
	};
}

uint64_t image_address_of(struct fbu_image *image, const char *name)
{
	const struct symtab_entry *entry =
		image->kernel ? symtab_named(object_symtab(image, image->kernel), name) : NULL;

	return entry ? symtab_addr(image->kernel->symtab, entry) : 0;
}

static bool find_at(struct fbu_image *image, struct object *object, uint64_t addr,
		    struct fbu_symbol *symbol)
{
	const struct symtab_entry *entry = symtab_at(object_symtab(image, object), addr);

	if (entry)
		object_describe(image, object, entry, symbol);
	return entry;
}

bool fbu_image_symbol_at(struct fbu_image *image, uint64_t addr, struct fbu_symbol *symbol)
{
	struct object *object = image_object_at(image, addr);
	const struct generated *code;

	if (object)
		return find_at(image, object, addr, symbol);
	if (!image->slots && !image_in_module_area(image, addr))
		return false;
	code = image_generated_at(image, addr);
	if (code) {
		generated_describe(code, symbol);
		return true;
	}
	/* Only its symbols say where a module's data is. */
	for (unsigned int i = 1; image->kernel && i < image->objects->len; i++)
		if (find_at(image, image->objects->pdata[i], addr, symbol))
			return true;
	return false;
}

static bool find_named(struct fbu_image *image, struct object *object, const char *name,
		       struct fbu_symbol *symbol)
{
	const struct symtab_entry *entry =
		object ? symtab_named(object_symtab(image, object), name) : NULL;

	if (entry)
		object_describe(image, object, entry, symbol);
	return entry;
}

bool fbu_image_symbol_named(struct fbu_image *image, const char *module, const char *name,
			    struct fbu_symbol *symbol)
{
	if (module)
		return find_named(image, image_object_named(image, module), name, symbol);
	if (find_named(image, image_first_object(image), name, symbol))
		return true;
	image_find_modules(image);
	for (unsigned int i = 1; i < image->objects->len; i++)
		if (find_named(image, image->objects->pdata[i], name, symbol))
			return true;
	return false;
}

size_t fbu_image_namesakes(struct fbu_image *image, const char *module, const char *name,
			   struct fbu_symbol *symbols, size_t max)
{
	struct object *object =
		module ? image_known_object(image, module) : image_first_object(image);
	const struct symtab *table = object ? object_symtab(image, object) : NULL;
	const struct symtab_entry *kin = NULL;
	size_t count = 0;

	while (table && count < max && (kin = symtab_next_kin(table, name, kin)))
		if (!strcmp(symtab_name(table, kin), name))
			object_describe(image, object, kin, &symbols[count++]);
	return count;
}

bool symbol_is_padding(const char *name)
{
	return name[0] == '_' && (!strncmp(name, "__pfx_", 6) || !strncmp(name, "__cfi_", 6));
}

void fbu_image_each_text_symbol(struct fbu_image *image, const char *module, const char *prefix,
				fbu_symbol_visitor *visit, void *arg)
{
	struct object *object = image_object_named(image, module);
	size_t length = prefix ? strlen(prefix) : 0;
	const struct symtab *table;
	struct fbu_symbol symbol;

	if (!object)
		return;
	table = object_symtab(image, object);
	for (uint32_t i = 0; i < table->count; i++) {
		const struct symtab_entry *entry = &table->entries[i];
		const char *name = symtab_name(table, entry);

		if ((length && (name[0] != prefix[0] || strncmp(name, prefix, length) != 0)) ||
		    !is_text(image, object, entry) || symbol_is_padding(name))
			continue;
		object_describe(image, object, entry, &symbol);
		if (!visit(arg, &symbol))
			return;
	}
}
