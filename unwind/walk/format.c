// SPDX-License-Identifier: GPL-2.0
/* A frame's arguments as text, named and typed from BTF where it has the function. */
#include "unwind/walk/function.h"
#include "unwind/walk/types.h"

#include <fbunwind/call.h>
#include <fbunwind/names.h>
#include <fbunwind/process.h>

struct bounded_text {
	char *buf;
	size_t size;
	size_t length; /* that it would have with room enough */
};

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

static void put(struct bounded_text *text, const char *string)
{
	for (; *string; string++, text->length++)
		if (text->length + 1 < text->size)
			text->buf[text->length] = *string;
}

/* printf() would cost more than finding the value did. */
static inline void put_number(struct bounded_text *text, uint64_t number, unsigned int base)
{
	char digits[sizeof("18446744073709551615")], *first = digits + sizeof(digits) - 1;

	*first = '\0';
	do
		*--first = "0123456789abcdef"[number % base];
	while (number /= base);
	put(text, base == 16 ? "0x" : "");
	put(text, first);
}

static void put_typed(struct bounded_text *text, const struct btf *btf,
		      const struct fbu_param *param, uint64_t value)
{
	const struct btf_type *type = plain_type(btf, param->type);
	bool is_number = type && (btf_is_int(type) || btf_is_any_enum(type));
	const char *name = NULL;

	if (type && btf_is_any_enum(type))
		name = enumerator(btf, type, value);
	else if (is_number && (btf_int_encoding(type) & BTF_INT_BOOL) && value <= 1)
		name = value ? "true" : "false";

	if (param->size > sizeof(value)) {
		put(text, "{");
		put_number(text, value, 16);
		put(text, " ...}");
	} else if (name) {
		put(text, name);
	} else if (type_is_signed(type)) {
		put(text, (int64_t)value < 0 ? "-" : "");
		put_number(text, (int64_t)value < 0 ? -value : value, 10);
	} else if (is_number && value <= UINT32_MAX) {
		put_number(text, value, 10);
	} else {
		/* An unsigned number this large is an address or a mask. */
		put_number(text, value, 16);
	}
}

static void put_target(struct bounded_text *text, struct fbu_image *image,
		       const struct fbu_frame *frame, const struct fbu_target *target)
{
	const struct fbu_object *own = fbu_image_object_at(image, frame->pc - !frame->exact);
	char plain[FBU_DEMANGLED_SIZE];

	put(text, target->is_function ? "" : "&");
	if (strcmp(target->module, own ? own->name : "vmlinux") != 0) {
		put(text, target->module);
		put(text, "`");
	}
	put(text, own ? fbu_name_demangle(target->name, plain, sizeof(plain)) : target->name);
	if (target->offset) {
		put(text, "+");
		put_number(text, target->offset, 16);
	}
}

bool fbu_frame_prototype(struct fbu_image *image, const struct fbu_frame *frame,
			 struct fbu_prototype *prototype)
{
	struct fbu_symbol symbol, function;

	return fbu_frame_symbol(image, frame, &symbol) &&
	       fbu_function_symbol(image, &symbol, &function) &&
	       fbu_image_prototype(image, function.addr, prototype) &&
	       prototype->count == frame->arg_count;
}

static void put_value(struct bounded_text *text, struct fbu_image *image,
		      const struct fbu_frame *frame, const struct fbu_prototype *prototype,
		      const struct fbu_target *targets, size_t index)
{
	if (!frame->args[index].known)
		put(text, "?");
	else if (targets && targets[index].name)
		put_target(text, image, frame, &targets[index]);
	else if (prototype)
		put_typed(text, prototype->btf, &prototype->params[index],
			  frame->args[index].value);
	else
		put_number(text, frame->args[index].value, 16);
}

static int finish(const struct bounded_text *text)
{
	if (text->size)
		text->buf[MIN(text->length, text->size - 1)] = '\0';
	return (int)text->length;
}

static void put_args(struct bounded_text *text, struct fbu_image *image,
		     const struct fbu_frame *frame, const struct fbu_prototype *prototype,
		     const struct fbu_target *targets)
{
	put(text, "(");
	for (uint32_t i = 0; i < MIN(frame->arg_count, FBU_MAX_ARGS); i++) {
		const char *name = prototype ? prototype->params[i].name : NULL;

		put(text, i ? ", " : "");
		put(text, name && *name ? name : "arg");
		if (!name || !*name)
			put_number(text, i, 10);
		put(text, "=");
		put_value(text, image, frame, prototype, targets, i);
	}
	if (prototype && prototype->variadic)
		put(text, frame->arg_count ? ", ..." : "...");
	put(text, ")");
}

int fbu_frame_format_call(struct fbu_image *image, const struct fbu_frame *frame,
			  const struct fbu_target *targets, char *buf, size_t size)
{
	struct bounded_text text = { buf, size, 0 };
	struct fbu_prototype prototype;
	bool typed = fbu_frame_prototype(image, frame, &prototype);

	if (typed || frame->arg_count)
		put_args(&text, image, frame, typed ? &prototype : NULL, targets);
	return finish(&text);
}

int fbu_frame_format_value(struct fbu_image *image, const struct fbu_frame *frame,
			   const struct fbu_target *targets, size_t index, char *buf, size_t size)
{
	struct bounded_text text = { buf, size, 0 };
	struct fbu_prototype prototype;

	put_value(&text, image, frame,
		  fbu_frame_prototype(image, frame, &prototype) ? &prototype : NULL, targets,
		  index);
	return finish(&text);
}

int fbu_frame_format_args(struct fbu_image *image, const struct fbu_frame *frame, char *buf,
			  size_t size)
{
	return fbu_frame_format_call(image, frame, NULL, buf, size);
}
