// SPDX-License-Identifier: GPL-2.0
/* The item for the prototype of a program's function, both written and read. It is untrusted. */
#include "unwind/image/saved/items.h"
#include "unwind/object/btf_check.h"

#include <bpf/btf.h>

#define MAX_PROTOTYPES (1U << 18) /* of one object */
#define ARG_REGISTERS 6

void journal_prototype(struct fbu_image *image, uint64_t function,
		       const struct fbu_prototype *prototype)
{
	struct item_prototype header = { .type = ITEM_PROTOTYPE,
					 .count = prototype->count,
					 .variadic = prototype->variadic,
					 .function = function,
					 .return_type = prototype->return_type };
	const void *types = image->journal ? btf__raw_data(prototype->btf, &header.btf_size) : NULL;
	g_autoptr(GString) item = NULL;

	if (!types)
		return;
	item = g_string_new_len((const char *)&header, sizeof(header));
	for (uint32_t i = 0; i < prototype->count; i++) {
		const struct fbu_param *from = &prototype->params[i];
		struct item_param param = { from->name - btf__name_by_offset(prototype->btf, 0),
					    from->type, from->size, from->on_stack, from->place };

		g_string_append_len(item, (const char *)&param, sizeof(param));
	}
	g_string_append_len(item, types, header.btf_size);
	image->journal(image->journal_arg, item->str, item->len);
}

static bool read_params(const struct item_param *from, struct fbu_prototype *prototype)
{
	uint32_t types = btf__type_cnt(prototype->btf);

	for (uint32_t i = 0; i < prototype->count; i++, from++) {
		prototype->params[i] =
			(struct fbu_param){ btf__name_by_offset(prototype->btf, from->name),
					    from->type, from->size, from->on_stack, from->place };
		if (!prototype->params[i].name || from->type >= types ||
		    (!from->on_stack && from->place >= ARG_REGISTERS))
			return false;
	}
	return prototype->return_type < types;
}

bool item_apply_prototype(struct fbu_image *image, struct item item)
{
	struct item_param params[FBU_MAX_ARGS];
	struct fbu_prototype prototype;
	g_autoptr(GBytes) types = NULL;
	struct item_prototype header;
	struct object *object;

	if (!image->slots || !item_take(&item, &header, sizeof(header)) ||
	    header.count > FBU_MAX_ARGS ||
	    !item_take(&item, params, header.count * sizeof(*params)) ||
	    header.btf_size > item.size || !(object = image_object_at(image, header.function)) ||
	    (object->prototypes && g_hash_table_size(object->prototypes) >= MAX_PROTOTYPES))
		return false;
	types = g_bytes_new(item.bytes, header.btf_size);
	prototype = (struct fbu_prototype){
		.btf = btf_header_is_sound(types) ? btf_parse_quietly(types, NULL) : NULL,
		.return_type = header.return_type,
		.count = header.count,
		.variadic = header.variadic,
	};
	if (!prototype.btf || !btf_is_sound(prototype.btf) || !read_params(params, &prototype)) {
		btf__free(prototype.btf);
		return false;
	}
	object_keep_prototype(object, header.function, &prototype);
	return true;
}
