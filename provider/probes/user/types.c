// SPDX-License-Identifier: GPL-2.0
/* The types of user probes' arguments: four bits for each, from the lowest. */
#include "provider/probes/user/types.h"

#include <bpf/btf.h>

enum user_type {
	USER_END,
	USER_INTEGER, /* plus a form, as in a layout */
	USER_POINTER = USER_INTEGER + 2 * FBT_FORM_SIGNED,
	USER_NO_WORD, /* it is in no integer register, as a float is */
	USER_OTHER_WORD, /* it takes one, but is no integer */
	USER_NOT_KNOWN = 0xf,
};

#define REGISTER_ARGS 6

static const char *const names[USER_NOT_KNOWN + 1] = {
	NULL,	  "uint8_t", "uint16_t", "uint32_t", "uint64_t",
	"int8_t", "int16_t", "int32_t",	 "int64_t",  "uintptr_t",
};

static uint64_t classify(const struct btf *btf, uint32_t id)
{
	const struct btf_type *type = btf__type_by_id(btf, btf__resolve_type(btf, id));
	bool is_signed;

	if (type && btf_is_ptr(type))
		return USER_POINTER;
	if (!type || !(btf_is_int(type) || btf_is_any_enum(type)) || type->size > sizeof(uint64_t))
		return USER_OTHER_WORD;
	is_signed = btf_is_int(type) ? btf_int_encoding(type) & BTF_INT_SIGNED : btf_kflag(type);
	return USER_INTEGER + g_bit_storage(type->size) - 1 + (is_signed ? FBT_FORM_SIGNED : 0);
}

/* The list ends before a parameter that is not in the word that its place in the list would say. */
uint64_t user_function_types(struct fbu_image *image, uint64_t function, bool is_return)
{
	struct fbu_prototype prototype;
	uint32_t word = 0;
	uint64_t types = 0;

	if (!fbu_image_prototype(image, function, &prototype))
		return USER_NOT_KNOWN;
	if (is_return)
		return (USER_INTEGER + FBT_FORM_SIGNED + FBT_FORM_LOG_SIZE) |
		       (prototype.return_type ? classify(prototype.btf, prototype.return_type) : 0)
			       << 4;
	for (uint32_t i = 0; i < MIN(prototype.count, FBT_ARG_COUNT); i++) {
		const struct fbu_param *param = &prototype.params[i];
		uint32_t place = param->on_stack ? REGISTER_ARGS + param->place / 8 : param->place;

		if (param->size && place != word++)
			break;
		types |= (param->size ? classify(prototype.btf, param->type) : USER_NO_WORD)
			 << 4 * i;
	}
	return types;
}

uint64_t user_note_types(const struct fbt_user_site *site)
{
	uint64_t types = 0;

	for (uint32_t i = 0; i < site->arg_count; i++)
		types |= (uint64_t)(USER_INTEGER + site->args[i].form) << 4 * i;
	return types;
}

bool user_types_decode(uint64_t value, struct probe_args *args)
{
	for (uint32_t word = 0; args->count < FBT_ARG_COUNT && value & 0xf; value >>= 4) {
		if ((value & 0xf) == USER_NOT_KNOWN)
			return false;
		args->args[args->count++] =
			(struct probe_arg){ .type_name = names[value & 0xf] ?: "void",
					    .index = word };
		word += (value & 0xf) != USER_NO_WORD;
	}
	return true;
}
