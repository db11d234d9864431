// SPDX-License-Identifier: GPL-2.0
/* Making and freeing objects. */
#include "unwind/object/elf/code.h"

#include <bpf/btf.h>

struct object *object_new(const char *name)
{
	struct object *object = g_new0(struct object, 1);

	object_rename(object, name);
	return object;
}

void object_rename(struct object *object, const char *name)
{
	g_free(object->name);
	object->name = g_strdup(name);
	g_strlcpy(object->layout.name, object->name, sizeof(object->layout.name));
}

void object_shed(struct object *object)
{
	g_clear_pointer(&object->function_ranks, g_hash_table_unref);
	g_clear_pointer(&object->function_ids, g_array_unref);
	g_clear_pointer(&object->sites, g_array_unref);
	g_clear_pointer(&object->packed_symbols, g_bytes_unref);
	g_clear_pointer(&object->packed_btf, g_bytes_unref);
}

void object_free(void *data)
{
	struct object *object = data;

	if (!object)
		return;
	object_shed(object);
	symtab_free(object->symtab);
	if (!object->shared)
		btf__free(object->btf);
	g_clear_pointer(&object->bounded, g_tree_unref);
	g_clear_pointer(&object->rows, g_hash_table_unref);
	g_clear_pointer(&object->prototypes, g_hash_table_unref);
	g_free((char *)object->about.path);
	g_free((char *)object->about.build_id);
	code_index_free(object->index);
	elf_file_close(object->file);
	g_free(object->build_id);
	g_free(object->name);
	g_free(object);
}
