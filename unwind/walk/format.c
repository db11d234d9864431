// SPDX-License-Identifier: GPL-2.0
/* A frame's arguments as text, named and typed from BTF where it has the function. */
#include "unwind/walk/function.h"
#include "unwind/walk/types.h"

#include <inttypes.h>

static const char *enumerator(const struct btf *btf, const struct btf_type *type, uint64_t value)
{
	uint64_t mask = type->size < sizeof(value) ? (1ULL << 8 * type->size) - 1 : UINT64_MAX;

	for (int i = 0; i < btf_vlen(type); i++) {
		bool wide = btf_is_enum64(type);
		uint64_t number = wide ? btf_enum64_value(&btf_enum64(type)[i]) :
					 (uint64_t)btf_enum(type)[i].val;

		if (!((number ^ value) & mask))
			return btf__name_by_offset(btf, wide ? btf_enum64(type)[i].name_off :
							       btf_enum(type)[i].name_off);
	}
	return NULL;
}

static void append_typed(GString *text, const struct btf *btf, const struct fbu_param *param,
			 uint64_t value)
{
	const struct btf_type *type = plain_type(btf, param->type);
	bool is_number = type && (btf_is_int(type) || btf_is_any_enum(type));
	const char *name = NULL;

	if (type && btf_is_any_enum(type))
		name = enumerator(btf, type, value);
	else if (is_number && (btf_int_encoding(type) & BTF_INT_BOOL) && value <= 1)
		name = value ? "true" : "false";

	if (param->size > sizeof(value))
		g_string_append_printf(text, "{0x%" PRIx64 ", ...}", value);
	else if (name)
		g_string_append(text, name);
	else if (type_is_signed(type))
		g_string_append_printf(text, "%" PRId64, (int64_t)value);
	/* An unsigned number this large is an address or a mask. */
	else if (is_number && value <= UINT32_MAX)
		g_string_append_printf(text, "%" PRIu64, value);
	else
		g_string_append_printf(text, "0x%" PRIx64, value);
}

static bool find_prototype(struct fbu_image *image, const struct fbu_frame *frame,
			   struct fbu_prototype *prototype)
{
	struct fbu_symbol symbol, function;

	return fbu_frame_symbol(image, frame, &symbol) &&
	       fbu_function_symbol(image, &symbol, &function) &&
	       fbu_image_prototype(image, function.addr, prototype) &&
	       prototype->count == frame->arg_count;
}

int fbu_frame_format_args(struct fbu_image *image, const struct fbu_frame *frame, char *buf,
			  size_t size)
{
	g_autoptr(GString) text = g_string_new("(");
	struct fbu_prototype prototype;
	bool typed = find_prototype(image, frame, &prototype);

	for (uint32_t i = 0; i < MIN(frame->arg_count, FBU_MAX_ARGS); i++) {
		const char *name = typed ? prototype.params[i].name : NULL;

		if (i)
			g_string_append(text, ", ");
		if (name && *name)
			g_string_append_printf(text, "%s=", name);
		else
			g_string_append_printf(text, "arg%u=", i);
		if (!frame->args[i].known)
			g_string_append_c(text, '?');
		else if (typed)
			append_typed(text, prototype.btf, &prototype.params[i],
				     frame->args[i].value);
		else
			g_string_append_printf(text, "0x%" PRIx64, frame->args[i].value);
	}
	if (typed && prototype.variadic)
		g_string_append(text, frame->arg_count ? ", ..." : "...");
	g_string_append_c(text, ')');
	return g_snprintf(buf, size, "%s", typed || frame->arg_count ? text->str : "");
}
