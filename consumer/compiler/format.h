/* SPDX-License-Identifier: GPL-2.0 */
/* The format strings of printf() and printa(), parsed. */
#ifndef CONSUMER_COMPILER_FORMAT_H
#define CONSUMER_COMPILER_FORMAT_H

#include <fbunwind/error.h>

#include <stdbool.h>
#include <stdint.h>

#define FORMAT_MAX_WIDTH 65535

enum format_flag {
	FORMAT_LEFT = 1 << 0, /* - */
	FORMAT_SIGN = 1 << 1, /* + */
	FORMAT_SPACE = 1 << 2,
	FORMAT_ALTERNATE = 1 << 3, /* # */
	FORMAT_ZERO = 1 << 4,
	FORMAT_GROUP = 1 << 5, /* ' */
	FORMAT_AGGREGATION = 1 << 6, /* @: the next aggregation's value, not the next key */
	FORMAT_STAR_WIDTH = 1 << 7, /* a value, or in printa() a key, gives the width */
	FORMAT_STAR_PRECISION = 1 << 8,
};

/* In system() and freopen(): where traced text lands, by the rules of the shell. */
enum format_quoting {
	FORMAT_OWN_TEXT, /* the conversion gives a number, or a constant of the script's */
	FORMAT_UNQUOTED,
	FORMAT_IN_DOUBLE_QUOTES,
	FORMAT_IN_SINGLE_QUOTES,
};

/* Some text, then a conversion. */
struct format_item {
	const char *text; /* "%%" is already "%" */
	/*
	 * Of an integer: d i o u x X c, C (c, with escapes), p, a (symbol), Y and T (time in ns).
	 * Of a string: s, S (with escapes). Of a stack: k. Of sym(), func() or mod(): a.
	 * Of usym(), ufunc(), umod() or uaddr(): A.
	 * Of a floating-point value, or with @: e E f g G. 0 in the last item, which is only text.
	 */
	char conversion;
	uint16_t flags;
	uint8_t quoting; /* an enum format_quoting */
	uint8_t size; /* 1 for hh, 2 for h, 8 for l, ll, j, z and t; 0 for the value's own */
	int width; /* 0 if none; "?" is already 16 */
	int precision; /* -1 if none */
};

struct format {
	uint32_t count; /* with the last item */
	struct format_item items[];
};

/* How many values the conversion takes before its own, for a width and a precision. */
static inline int format_star_count(const struct format_item *item)
{
	return !!(item->flags & FORMAT_STAR_WIDTH) + !!(item->flags & FORMAT_STAR_PRECISION);
}

/* One block, for g_free(). NULL if @text is not a format. */
struct format *format_parse(const char *text, struct fbu_error *err);

#endif
