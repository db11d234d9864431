// SPDX-License-Identifier: GPL-2.0
/* Finding the loaded modules, and their tables, from the kernel's list of them. */
#include "unwind/image/kernel/kernel.h"

#include <elf.h>
#include <string.h>

/* In enum module_state: not yet linked, and its tables not yet sorted. */
#define MODULE_UNFORMED 3

static const struct module_table {
	size_t range; /* in struct fbu_module */
	const char *start;
	const char *count;
	size_t entry_size; /* 0 for that of a struct bug_entry */
} tables[] = {
	/* The first is for 6.4 and later, the second for older kernels. */
	{ offsetof(struct fbu_module, text), "mem.base", "mem.size", 1 },
	{ offsetof(struct fbu_module, text), "core_layout.base", "core_layout.text_size", 1 },
	{ offsetof(struct fbu_module, symtab), "core_kallsyms.symtab", "core_kallsyms.num_symtab",
	  sizeof(Elf64_Sym) },
	{ offsetof(struct fbu_module, jump_table), "jump_entries", "num_jump_entries", 16 },
	{ offsetof(struct fbu_module, ex_table), "extable", "num_exentries", 12 },
	{ offsetof(struct fbu_module, bug_table), "bug_table", "num_bugs", 0 },
	{ offsetof(struct fbu_module, static_calls), "static_call_sites", "num_static_call_sites",
	  8 },
	{ offsetof(struct fbu_module, orc_ip), "arch.orc_unwind_ip", "arch.num_orcs", 4 },
	{ offsetof(struct fbu_module, orc), "arch.orc_unwind", "arch.num_orcs", 6 },
};

struct module_fields {
	uint32_t size, bug_size;
	struct fbu_field list, state, name, strtab;
	struct fbu_field btf_link, btf_module, btf, btf_data, btf_size; /* once they are needed */
	struct fbu_field starts[G_N_ELEMENTS(tables)], counts[G_N_ELEMENTS(tables)];
};

static struct module_fields *find_fields(struct fbu_image *image)
{
	struct module_fields *fields = g_new0(struct module_fields, 1);
	uint32_t type = fbu_struct_named(image, "module");

	fields->size = fbu_struct_size(image, type);
	fields->bug_size = fbu_struct_size(image, fbu_struct_named(image, "bug_entry"));
	fields->list = struct_needed_field(image, type, "list", "modules");
	fields->state = struct_needed_field(image, type, "state", "modules");
	fields->name = struct_needed_field(image, type, "name", "modules");
	fields->strtab = struct_needed_field(image, type, "core_kallsyms.strtab", "modules");
	for (size_t i = 0; i < G_N_ELEMENTS(tables); i++) {
		fields->starts[i] = fbu_struct_field(image, type, tables[i].start);
		fields->counts[i] = fbu_struct_field(image, type, tables[i].count);
	}
	return fields;
}

/* NULL unless the image is of a kernel's memory. */
static struct module_fields *fields_of(struct fbu_image *image)
{
	struct kernel_memory *memory = image->state;

	if (!image->running)
		return NULL;
	if (!memory->module_fields)
		memory->module_fields = find_fields(image);
	return memory->module_fields;
}

static bool read_module(struct fbu_image *image, const struct module_fields *fields, uint64_t addr,
			struct fbu_module *module)
{
	g_autofree char *copy = g_malloc(fields->size);

	if (image_fetch(image, addr, copy, fields->size) ||
	    fbu_field_get(copy, fields->state) == MODULE_UNFORMED)
		return false;
	memset(module, 0, sizeof(*module));
	memcpy(module->name, copy + fields->name.offset,
	       MIN(fields->name.size, sizeof(module->name) - 1));
	module->strtab = fbu_field_get(copy, fields->strtab);
	for (size_t i = 0; i < G_N_ELEMENTS(tables); i++) {
		struct fbu_range *range = (void *)((char *)module + tables[i].range);

		if (!fields->starts[i].size)
			continue;
		range->start = fbu_field_get(copy, fields->starts[i]);
		range->size = fbu_field_get(copy, fields->counts[i]) *
			      (tables[i].entry_size ?: fields->bug_size);
	}
	return true;
}

/* A module's init leaves the exception table shorter, and is no reason to forget the module. */
static bool is_same(const struct fbu_module *a, const struct fbu_module *b)
{
	return !memcmp(&a->text, &b->text, sizeof(a->text)) &&
	       !memcmp(&a->symtab, &b->symtab, sizeof(a->symtab)) &&
	       !memcmp(&a->orc, &b->orc, sizeof(a->orc));
}

void fbu_image_add_module_at(struct fbu_image *image, uint64_t addr)
{
	const struct module_fields *fields = fields_of(image);
	struct fbu_module module;

	if (fields && read_module(image, fields, addr, &module))
		fbu_image_add_module(image, &module);
}

void fbu_image_list_modules(struct fbu_image *image)
{
	g_autoptr(GArray) addrs = g_array_new(false, false, sizeof(uint64_t));
	g_autoptr(GHashTable) present = g_hash_table_new(NULL, NULL);
	const struct module_fields *fields = fields_of(image);
	struct fbu_module module;

	if (!fields)
		return;
	if (!list_collect(image, image_address_of(image, "modules"), fields->list, addrs)) {
		if (!image->dumped || !fields->list.size)
			return;
		image_warn(image, "the list of modules is broken, so some may be missing");
	}
	for (unsigned int i = 0; i < addrs->len; i++) {
		const struct object *object;

		if (!read_module(image, fields, g_array_index(addrs, uint64_t, i), &module))
			continue;
		object = image_known_object(image, module.name);
		if (!object || !is_same(&object->layout, &module))
			fbu_image_add_module(image, &module);
		g_hash_table_add(present, image_known_object(image, module.name));
	}
	for (unsigned int i = image->objects->len; i-- > 1;) {
		const struct object *object = image->objects->pdata[i];

		if (!g_hash_table_contains(present, object))
			fbu_image_remove_module(image, object->layout.name);
	}
}

static void find_btf_fields(struct fbu_image *image, struct module_fields *fields)
{
	uint32_t entry = fbu_struct_named(image, "btf_module"),
		 btf = fbu_struct_named(image, "btf");

	fields->btf_link = fbu_struct_field(image, entry, "list");
	fields->btf_module = fbu_struct_field(image, entry, "module");
	fields->btf = fbu_struct_field(image, entry, "btf");
	fields->btf_data = fbu_struct_field(image, btf, "data");
	fields->btf_size = fbu_struct_field(image, btf, "data_size");
}

/* The module's own section is freed once it has loaded, but the kernel lists a copy. */
struct fbu_range kernel_module_btf(struct fbu_image *image, const struct object *object)
{
	g_autoptr(GArray) entries = g_array_new(false, false, sizeof(uint64_t));
	struct module_fields *fields = fields_of(image);
	struct fbu_module module;

	if (!fields->btf_link.size)
		find_btf_fields(image, fields);
	list_collect(image, image_address_of(image, "btf_modules"), fields->btf_link, entries);
	for (unsigned int i = 0; i < entries->len; i++) {
		uint64_t entry = g_array_index(entries, uint64_t, i), btf;

		if (!read_module(image, fields, field_fetch(image, entry, fields->btf_module),
				 &module) ||
		    !is_same(&module, &object->layout))
			continue;
		btf = field_fetch(image, entry, fields->btf);
		return (struct fbu_range){ field_fetch(image, btf, fields->btf_data),
					   field_fetch(image, btf, fields->btf_size) };
	}
	return (struct fbu_range){ 0 };
}
