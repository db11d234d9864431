// SPDX-License-Identifier: GPL-2.0
/* The conversions of printf() and printa(). */
#include "consumer/session/printf.h"

#include "consumer/output/text.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>

#define SECOND 1000000000LL

static void insert_run(GString *out, size_t at, char c, long count)
{
	size_t tail = out->len - at;

	if (count <= 0)
		return;
	g_string_set_size(out, out->len + count);
	memmove(out->str + at + count, out->str + at, tail);
	memset(out->str + at, c, count);
}

/* Brings what has been appended since @start up to the item's width, in characters. */
static void pad(GString *out, size_t start, const struct format_item *item)
{
	long missing = item->width;

	for (size_t i = start; missing > 0 && i < out->len; i++)
		missing -= (out->str[i] & 0xc0) != 0x80;
	insert_run(out, item->flags & FORMAT_LEFT ? out->len : start, ' ', missing);
}

static void append_text(const struct printer *printer, const char *text, size_t size)
{
	if (printer->escape)
		datum_append_escaped(printer->out, text, size, "\n\t");
	else
		g_string_append_len(printer->out, text, size);
}

/* As a C string literal would spell the bytes. */
static void append_quoted(GString *out, const char *text, size_t size)
{
	static const char special[] = "\a\b\f\n\r\t\v\"\\", letters[] = "abfnrtv\"\\";

	for (size_t i = 0; i < size; i++) {
		const char *known = text[i] ? strchr(special, text[i]) : NULL;

		if (known)
			g_string_append_printf(out, "\\%c", letters[known - special]);
		else if (!text[i])
			g_string_append(out, "\\0");
		else if (!g_ascii_isprint(text[i]))
			g_string_append_printf(out, "\\%03o", (unsigned char)text[i]);
		else
			g_string_append_c(out, text[i]);
	}
}

static void append_string(const struct printer *printer, const struct format_item *item,
			  const char *text, size_t size)
{
	if (item->precision >= 0 && (size_t)item->precision < size) {
		size = item->precision;
		/* Half a character would not be text. */
		for (int i = 0; i < 3 && size && (text[size] & 0xc0) == 0x80; i++)
			size--;
	}
	if (item->conversion == 'S')
		append_quoted(printer->out, text, size);
	else
		append_text(printer, text, size);
}

static void append_digits(GString *out, unsigned __int128 number, const struct format_item *item,
			  unsigned int base)
{
	const char *symbols = item->conversion == 'X' ? "0123456789ABCDEF" : "0123456789abcdef";
	bool group = base == 10 && (item->flags & FORMAT_GROUP);
	char digits[64], *first = digits + sizeof(digits);
	int count = 0;

	for (; number; number /= base, count++) {
		if (group && count && count % 3 == 0)
			*--first = ',';
		*--first = symbols[number % base];
	}
	if (base == 8 && (item->flags & FORMAT_ALTERNATE))
		insert_run(out, out->len, '0', MAX(item->precision - count, 1));
	else
		insert_run(out, out->len, '0', (item->precision < 0 ? 1 : item->precision) - count);
	g_string_append_len(out, first, digits + sizeof(digits) - first);
}

static void append_number(GString *out, const struct format_item *item, __int128 value)
{
	char conversion = item->conversion;
	unsigned int base = strchr("xXp", conversion) ? 16 : conversion == 'o' ? 8 : 10;
	unsigned __int128 number = value;
	size_t start = out->len, digits;

	if (value < 0) {
		g_string_append_c(out, '-');
		number = -number;
	} else if (strchr("di", conversion) && (item->flags & (FORMAT_SIGN | FORMAT_SPACE))) {
		g_string_append_c(out, item->flags & FORMAT_SIGN ? '+' : ' ');
	} else if (base == 16 && number && (item->flags & FORMAT_ALTERNATE)) {
		g_string_append(out, conversion == 'X' ? "0X" : "0x");
	}
	digits = out->len;
	append_digits(out, number, item, base);
	if ((item->flags & (FORMAT_ZERO | FORMAT_LEFT)) == FORMAT_ZERO && item->precision < 0)
		insert_run(out, digits, '0', item->width - (long)(out->len - start));
}

static void append_integer(GString *out, const struct format_item *item, const struct datum *value)
{
	unsigned int unused = 64 - 8 * (item->size ?: value->size);
	uint64_t number = value->integer << unused;

	/* As in DTrace, %d follows the value's type. */
	if (item->conversion == 'i' || (item->conversion == 'd' && value->kind == DATUM_SIGNED))
		append_number(out, item, (int64_t)number >> unused);
	else
		append_number(out, item, number >> unused);
}

static void append_time(GString *out, char conversion, int64_t ns)
{
	time_t seconds = ns / SECOND - (ns % SECOND < 0);
	struct tm local;
	char text[128];

	tzset();
	if (!localtime_r(&seconds, &local))
		return;
	if (conversion == 'Y')
		strftime(text, sizeof(text), "%Y %b %e %T", &local);
	else
		strftime(text, sizeof(text), "%a, %d %b %Y %T %Z", &local);
	g_string_append(out, text);
}

static void append_symbol(const struct printer *printer, const struct format_item *item,
			  const struct stack_frame *symbol)
{
	g_autoptr(GString) text = g_string_sized_new(64);

	datum_append_frame(text, symbol);
	append_string(printer, item, text->str, text->len);
}

static void convert_integer(const struct printer *printer, const struct format_item *item,
			    const struct datum *value)
{
	char c = (char)value->integer;

	switch (item->conversion) {
	case 'a':
		append_symbol(printer, item,
			      stacks_symbol(printer->stacks, value->integer, SYMBOL_OFFSET));
		break;
	case 'c':
		append_text(printer, &c, 1);
		break;
	case 'C':
		append_quoted(printer->out, &c, 1);
		break;
	case 'T':
	case 'Y':
		append_time(printer->out, item->conversion, value->integer);
		break;
	default:
		append_integer(printer->out, item, value);
	}
}

static void append_real(GString *out, const struct format_item *item, long double value)
{
	char format[16];

	snprintf(format, sizeof(format), "%%%s%s%s%s%s*.*L%c", item->flags & FORMAT_LEFT ? "-" : "",
		 item->flags & FORMAT_SIGN ? "+" : "", item->flags & FORMAT_SPACE ? " " : "",
		 item->flags & FORMAT_ALTERNATE ? "#" : "", item->flags & FORMAT_ZERO ? "0" : "",
		 item->conversion);
	g_string_append_printf(out, format, item->width, item->precision, value);
}

static void convert(const struct printer *printer, const struct format_item *item,
		    const struct datum *value)
{
	size_t start = printer->out->len;

	switch (value->kind) {
	case DATUM_SIGNED:
	case DATUM_UNSIGNED:
		convert_integer(printer, item, value);
		break;
	case DATUM_STRING:
	case DATUM_BYTES:
		append_string(printer, item, value->string, strnlen(value->string, value->size));
		break;
	case DATUM_SYMBOL:
		append_symbol(printer, item, value->symbol);
		break;
	case DATUM_STACK:
		/* The width is the indentation. */
		text_append_stack(printer->out, value->stack,
				  item->width ?: (int)printer->config->stack_indent);
		return;
	case DATUM_REAL:
		append_real(printer->out, item, datum_real(value));
		break;
	case DATUM_UNKNOWN:
		g_string_append_c(printer->out, '?');
		break;
	}
	pad(printer->out, start, item);
}

static int star(const struct datum *value)
{
	if (value->kind == DATUM_UNSIGNED)
		return MIN(value->integer, FORMAT_MAX_WIDTH);
	return CLAMP((int64_t)value->integer, -FORMAT_MAX_WIDTH, FORMAT_MAX_WIDTH);
}

/* @item with the widths that it takes from the values at *@next. */
static struct format_item take_stars(struct format_item item, const struct datum **next,
				     const struct datum *end)
{
	if ((item.flags & FORMAT_STAR_WIDTH) && *next < end)
		item.width = star((*next)++);
	if ((item.flags & FORMAT_STAR_PRECISION) && *next < end)
		item.precision = star((*next)++);
	if (item.width < 0) {
		item.width = -item.width;
		item.flags |= FORMAT_LEFT;
	}
	return item;
}

void printf_values(const struct printer *printer, const struct format *format,
		   const struct datum *values, size_t count)
{
	const struct datum *end = values + count;

	for (uint32_t i = 0; i < format->count; i++) {
		struct format_item item = take_stars(format->items[i], &values, end);
		size_t start = g_string_append(printer->out, item.text)->len;

		if (item.conversion && values < end)
			convert(printer, &item, values++);
		if (item.quoting && printer->quote)
			printer->quote(printer, &item, start);
	}
}

/* Whether @item would lose bits of @number only because a datum has no more than 64. */
static bool is_too_wide(const struct format_item *item, __int128 number)
{
	if (!strchr("diuoxX", item->conversion) || (item->size && item->size < 8))
		return false;
	return number < INT64_MIN || number > (item->conversion == 'i' ? INT64_MAX : UINT64_MAX);
}

static void convert_aggregated(const struct printer *printer, const struct format_item *item,
			       const struct output_aggregation *aggregation,
			       const struct output_row *row)
{
	__int128 number = row->value / aggregation->normal;
	struct datum value = { DATUM_UNKNOWN, sizeof(value.integer), .integer = number };
	size_t start = printer->out->len;

	if (row->has_value)
		value.kind = number > INT64_MAX ? DATUM_UNSIGNED : DATUM_SIGNED;
	if (aggregation->bucket_count) {
		text_append_histogram(printer->out, aggregation, row->counts,
				      printer->config->zoomed);
	} else if (row->has_value && strchr("eEfgG", item->conversion)) {
		append_real(printer->out, item, (long double)row->value / aggregation->normal);
	} else if (is_too_wide(item, number)) {
		append_number(printer->out, item, number);
		pad(printer->out, start, item);
	} else {
		convert(printer, item, &value);
	}
}

void printf_row(const struct printer *printer, const struct format *format,
		const struct store_view *view, size_t row)
{
	const struct output_aggregation *first = view->aggregations, *next = first;
	const struct datum *key = first->rows[row].keys, *end = key + first->key_count;

	for (uint32_t i = 0; i < format->count; i++) {
		const struct format_item item = take_stars(format->items[i], &key, end);

		g_string_append(printer->out, item.text);
		if (item.flags & FORMAT_AGGREGATION) {
			convert_aggregated(printer, &item, next, &next->rows[row]);
			next += next + 1 < first + view->count;
		} else if (item.conversion && key < end) {
			convert(printer, &item, key++);
		}
	}
}
