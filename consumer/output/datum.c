// SPDX-License-Identifier: GPL-2.0
/* The plain text of values, which every output format builds on. */
#include "consumer/output/datum.h"

#include "consumer/compiler/program.h"

#include <float.h>
#include <inttypes.h>
#include <string.h>

/* A profile can have millions of frames, and g_string_append_printf() allocates. */
static void append_hex(GString *out, uint64_t number)
{
	char text[sizeof("0xffffffffffffffff")], *end = text + sizeof(text), *first = end;

	do
		*--first = "0123456789abcdef"[number % 16];
	while (number /= 16);
	*--first = 'x';
	*--first = '0';
	g_string_append_len(out, first, end - first);
}

const char *datum_decimal(__int128 number, char buffer[DATUM_DECIMAL_SIZE])
{
	unsigned __int128 size =
		number < 0 ? -(unsigned __int128)number : (unsigned __int128)number;
	char *first = buffer + DATUM_DECIMAL_SIZE;

	*--first = '\0';
	do
		*--first = (char)('0' + size % 10);
	while (size /= 10);
	if (number < 0)
		*--first = '-';
	return first;
}

long double datum_real(const struct datum *value)
{
	return program_float(value->bytes, value->size);
}

void datum_append_frame(GString *out, const struct stack_frame *frame)
{
	if (!frame->module) {
		append_hex(out, frame->pc);
		return;
	}
	g_string_append(out, frame->module);
	if (frame->function) {
		g_string_append_c(out, '`');
		g_string_append(out, frame->function);
	}
	if (frame->offset) {
		g_string_append_c(out, frame->function ? '+' : '`');
		append_hex(out, frame->offset);
	}
	if (frame->arg_text) {
		g_string_append_c(out, ' ');
		g_string_append(out, frame->arg_text);
	}
}

/* C1 controls drive a terminal as ESC does, and the bidirectional ones reorder a line. */
static bool is_harmless(gunichar c)
{
	return c >= 0xa0 && c <= 0x10ffff && !(c >= 0x2028 && c <= 0x202e) &&
	       !(c >= 0x2066 && c <= 0x2069);
}

/* The length of the character at @text if it may be shown as it is, else 0. */
static size_t plain_length(const char *text, size_t size, const char *keep)
{
	unsigned char c = *text;

	if (c < 0x80)
		return (c >= ' ' && c <= '~') || (c && strchr(keep, c));
	return is_harmless(g_utf8_get_char_validated(text, size)) ? g_utf8_skip[c] : 0;
}

void datum_append_escaped(GString *out, const char *text, size_t size, const char *keep)
{
	const char *end = text + size;

	while (text < end) {
		const char *run = text;
		size_t length;

		while (text < end && (length = plain_length(text, end - text, keep)))
			text += length;
		g_string_append_len(out, run, text - run);
		if (text == end)
			break;
		if (*text == '\n')
			g_string_append(out, "\\n");
		else if (*text == '\r')
			g_string_append(out, "\\r");
		else if (*text == '\t')
			g_string_append(out, "\\t");
		else
			g_string_append_printf(out, "\\x%02x", (unsigned char)*text);
		text++;
	}
}

void datum_append(GString *out, const struct datum *value)
{
	switch (value->kind) {
	case DATUM_SIGNED:
		g_string_append_printf(out, "%" PRId64, (int64_t)value->integer);
		break;
	case DATUM_UNSIGNED:
		g_string_append_printf(out, "%" PRIu64, value->integer);
		break;
	case DATUM_STRING:
		g_string_append_len(out, value->string, value->size);
		break;
	case DATUM_BYTES:
		for (uint32_t i = 0; i < value->size; i++)
			g_string_append_printf(out, "%02x", ((const uint8_t *)value->bytes)[i]);
		break;
	case DATUM_STACK:
		for (uint32_t i = 0; i < value->stack->count; i++) {
			if (i)
				g_string_append_c(out, ' ');
			datum_append_frame(out, &value->stack->frames[i]);
		}
		break;
	case DATUM_SYMBOL:
		datum_append_frame(out, value->symbol);
		break;
	case DATUM_REAL:
		g_string_append_printf(out, "%.*Lg",
				       value->size == 4 ? FLT_DIG :
				       value->size == 8 ? DBL_DIG :
							  LDBL_DIG,
				       datum_real(value));
		break;
	case DATUM_UNKNOWN:
		g_string_append_c(out, '?');
		break;
	}
}
