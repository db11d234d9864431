// SPDX-License-Identifier: GPL-2.0
/* What print() shows: a value of any type, member by member. */
#include "consumer/compiler/types/types.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#define INDENT 4

static void print_typed(GString *out, const struct type *type, const uint8_t *bytes, int depth);

static uint64_t read_bits(const uint8_t *bytes, uint64_t offset, uint32_t width)
{
	uint64_t value = 0;

	for (uint32_t i = 0; i < width; i++)
		value |= (uint64_t)(bytes[(offset + i) / 8] >> (offset + i) % 8 & 1) << i;
	return value;
}

static void print_character(GString *out, uint8_t byte, uint8_t quote)
{
	static const char escaped[] = "\a\b\f\n\r\t\v", letters[] = "abfnrtv";

	if (byte == quote || byte == '\\')
		g_string_append_printf(out, "\\%c", byte);
	else if (g_ascii_isprint(byte))
		g_string_append_c(out, byte);
	else if (!byte)
		g_string_append(out, "\\0");
	else if (strchr(escaped, byte))
		g_string_append_printf(out, "\\%c", letters[strchr(escaped, byte) - escaped]);
	else
		g_string_append_printf(out, "\\%03o", byte);
}

static void print_integer(GString *out, const struct type *type, uint64_t value, uint32_t width)
{
	uint64_t mask = width < 64 ? (1ULL << width) - 1 : UINT64_MAX;

	for (uint32_t i = 0; type->enumerators && i < type->count; i++) {
		if ((type->enumerators[i].value & mask) == value) {
			g_string_append(out, type->enumerators[i].name);
			return;
		}
	}
	if (type->is_char && width == 8 && !strcmp(type->name, "char")) {
		g_string_append_c(out, '\'');
		print_character(out, value, '\'');
		g_string_append_c(out, '\'');
	} else {
		g_string_append_printf(out, "%#" PRIx64, value);
	}
}

static void print_text(GString *out, const uint8_t *bytes, uint32_t size)
{
	g_string_append_c(out, '"');
	for (uint32_t i = 0; i < size && bytes[i]; i++)
		print_character(out, bytes[i], '"');
	g_string_append_c(out, '"');
}

static bool holds_text(const struct type *array, const uint8_t *bytes)
{
	uint32_t length = 0;

	if (!type_is_char_array(array) || !array->count)
		return false;
	while (length < array->count && g_ascii_isprint(bytes[length]))
		length++;
	return length == array->count || !bytes[length];
}

static void new_line(GString *out, int depth)
{
	g_string_append_printf(out, "\n%*s", depth * INDENT, "");
}

static void print_array(GString *out, const struct type *type, const uint8_t *bytes, int depth)
{
	bool one_line = type->target->kind != TYPE_ARRAY && !type_has_members(type->target);
	uint32_t count = type->target->size ? type->count : 0;

	g_string_append_c(out, '[');
	if (holds_text(type, bytes)) {
		g_string_append_c(out, ' ');
		print_text(out, bytes, count);
		count = 0;
	}
	for (uint32_t i = 0; i < count; i++) {
		if (one_line) {
			g_string_append(out, i ? ", " : " ");
		} else {
			new_line(out, depth + 1);
			type_spell(type->target, out);
			g_string_append_c(out, ' ');
		}
		print_typed(out, type->target, bytes + (size_t)i * type->target->size, depth + 1);
	}
	if (one_line || !count)
		g_string_append_c(out, ' ');
	else
		new_line(out, depth);
	g_string_append_c(out, ']');
}

static void print_members(GString *out, const struct type *type, const uint8_t *bytes, int depth)
{
	g_string_append_c(out, '{');
	for (uint32_t i = 0; i < type->count; i++) {
		const struct member *member = &type->members[i];

		new_line(out, depth + 1);
		type_spell(member->type, out);
		if (*member->name)
			g_string_append_printf(out, "%s%s",
					       out->str[out->len - 1] == '*' ? "" : " ",
					       member->name);
		if (member->bit_width) {
			g_string_append_printf(out, " :%u = ", member->bit_width);
			print_integer(out, member->type,
				      read_bits(bytes, member->bit_offset, member->bit_width),
				      member->bit_width);
		} else {
			g_string_append(out, *member->name ? " = " : " ");
			print_typed(out, member->type, bytes + member->bit_offset / 8, depth + 1);
		}
	}
	new_line(out, depth);
	g_string_append_c(out, '}');
}

static void print_typed(GString *out, const struct type *type, const uint8_t *bytes, int depth)
{
	if (type_is_scalar(type))
		print_integer(out, type, read_bits(bytes, 0, type->size * 8), type->size * 8);
	else if (type->kind == TYPE_STRING)
		print_text(out, bytes, type->size);
	else if (type->kind == TYPE_ARRAY)
		print_array(out, type, bytes, depth);
	else if (type_has_members(type))
		print_members(out, type, bytes, depth);
	else if (type->kind == TYPE_FLOAT)
		g_string_append_printf(out, "%Lg", program_float(bytes, type->size));
	else
		g_string_append_c(out, '?');
}

long double program_float(const void *bytes, uint32_t size)
{
	union {
		float narrow;
		double plain;
		long double wide;
	} value = { .wide = NAN };

	if (size == sizeof(value.narrow) || size == sizeof(value.plain) ||
	    size == sizeof(value.wide))
		memcpy(&value, bytes, size);
	return size == sizeof(value.narrow) ? value.narrow :
	       size == sizeof(value.plain)  ? value.plain :
					      value.wide;
}

void program_print(const struct value_layout *value, const void *data, GString *out)
{
	const uint8_t *bytes = (const uint8_t *)data + value->offset;

	type_spell(value->type, out);
	g_string_append_c(out, ' ');
	if (value->kind == VALUE_STRING)
		print_text(out, bytes, value->size);
	else
		print_typed(out, value->type, bytes, 0);
}
