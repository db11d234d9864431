// SPDX-License-Identifier: GPL-2.0
/* The parser of format strings. */
#include "consumer/compiler/format.h"

#include <errno.h>
#include <glib.h>
#include <string.h>

#define POINTER_WIDTH 16

/* In the order of enum format_flag. */
static const char flag_characters[] = "-+ #0'@";

static const struct {
	const char *text;
	uint8_t size;
} lengths[] = {
	{ "hh", 1 }, { "h", 2 }, { "ll", 8 }, { "l", 8 },
	{ "L", 8 },  { "j", 8 }, { "z", 8 },  { "t", 8 },
};

static const char *parse_amount(const char *at, struct format_item *item, int *amount,
				enum format_flag star)
{
	if (*at == '*') {
		item->flags |= star;
		return at + 1;
	}
	if (*at == '?') {
		*amount = POINTER_WIDTH;
		return at + 1;
	}
	for (*amount = 0; g_ascii_isdigit(*at); at++)
		*amount = MIN(*amount * 10 + (*at - '0'), FORMAT_MAX_WIDTH + 1);
	return at;
}

/* The @ may come anywhere before the conversion: "%10@d" is as common as "%@10d". */
static const char *parse_at_sign(const char *at, struct format_item *item)
{
	if (*at != '@')
		return at;
	item->flags |= FORMAT_AGGREGATION;
	return at + 1;
}

/* From after the % to the conversion's letter. */
static const char *parse_modifiers(const char *at, struct format_item *item)
{
	for (; *at && strchr(flag_characters, *at); at++)
		item->flags |= 1 << (strchr(flag_characters, *at) - flag_characters);
	at = parse_at_sign(parse_amount(at, item, &item->width, FORMAT_STAR_WIDTH), item);
	if (*at == '.')
		at = parse_amount(at + 1, item, &item->precision, FORMAT_STAR_PRECISION);
	at = parse_at_sign(at, item);
	for (size_t i = 0; i < G_N_ELEMENTS(lengths); i++) {
		if (g_str_has_prefix(at, lengths[i].text)) {
			item->size = lengths[i].size;
			return at + strlen(lengths[i].text);
		}
	}
	return at;
}

static int check_item(const struct format_item *item, uint32_t number, struct fbu_error *err)
{
	if (!item->conversion)
		return fbu_fail(err, -EINVAL,
				"format conversion #%u name expected before end of format", number);
	if (item->conversion == '$')
		return fbu_fail(err, -EINVAL,
				"format conversion #%u uses unsupported positional format (%%n$)",
				number);
	if (item->conversion == '%')
		return fbu_fail(
			err, -EINVAL,
			"format conversion #%u cannot be combined with other format flags: %%%%",
			number);
	if (item->conversion == 'w')
		return fbu_fail(err, -EINVAL, "format conversion #%u is not supported: %%%c",
				number, item->conversion);
	if (!strchr("diouxXcCpaAYTsSkeEfgG", item->conversion))
		return fbu_fail(err, -EINVAL, "format conversion #%u is undefined: %%%c", number,
				item->conversion);
	if (item->width > FORMAT_MAX_WIDTH || item->precision > FORMAT_MAX_WIDTH)
		return fbu_fail(err, -EINVAL,
				"format conversion #%u has a width or precision above %d", number,
				FORMAT_MAX_WIDTH);
	return 0;
}

struct format *format_parse(const char *text, struct fbu_error *err)
{
	struct format_item *item;
	struct format *format;
	size_t most = 1;
	char *copy;

	for (const char *at = text; *at; at++)
		most += *at == '%';
	format = g_malloc0(sizeof(*format) + most * sizeof(*item) + strlen(text) + 1);
	copy = (char *)(format->items + most);
	for (const char *at = text;; at++) {
		item = &format->items[format->count++];
		item->text = copy;
		item->precision = -1;
		while (*at && (*at != '%' || at[1] == '%')) {
			*copy++ = *at;
			at += *at == '%' ? 2 : 1;
		}
		*copy++ = '\0';
		if (!*at)
			return format;
		at = parse_modifiers(at + 1, item);
		item->conversion = *at;
		if (check_item(item, format->count, err)) {
			g_free(format);
			return NULL;
		}
	}
}
