// SPDX-License-Identifier: GPL-2.0
/* Undoing what editors, terminals and web pages do to text, and reading its numbers and symbols. */
#include "unwind/dump/dump.h"

#include "unwind/image/tables.h"

#include <string.h>

#define ESCAPE 0x1b
#define SNIFFED 512
#define MAX_SYMBOL 512

struct reader {
	const uint8_t *at, *end;
	size_t unit; /* 1 for UTF-8 and code pages, 2 for UTF-16, 4 for UTF-32 */
	bool big_endian;
};

/* A dump is ASCII, so its zero bytes tell the encoding with or without a byte-order mark. */
static struct reader sniff(const uint8_t *bytes, size_t size)
{
	struct reader reader = { bytes, bytes + size, 1, false };
	size_t count = MIN(size, SNIFFED) / 4, zeros[4] = { 0 };
	bool mostly[4];

	for (size_t i = 0; i < 4 * count; i++)
		zeros[i % 4] += !bytes[i];
	for (size_t i = 0; i < 4; i++)
		mostly[i] = zeros[i] * 2 > count;
	if (mostly[0] != mostly[3]) {
		reader.unit = mostly[1] && mostly[2] ? 4 : 2;
		reader.big_endian = mostly[0];
	} else if (size >= 2 && bytes[0] + bytes[1] == 0xff + 0xfe) {
		reader.unit = 2;
		reader.big_endian = bytes[0] == 0xfe;
	}
	return reader;
}

static gunichar next_character(struct reader *reader)
{
	gunichar c = 0;

	if (reader->unit == 1 && *reader->at >= 0x80) {
		c = g_utf8_get_char_validated((const char *)reader->at, reader->end - reader->at);
		if (!g_unichar_validate(c))
			return *reader->at++;
		reader->at += g_unichar_to_utf8(c, NULL);
		return c;
	}
	for (size_t i = 0; i < reader->unit; i++)
		c |= (gunichar)reader->at[i] << 8 * (reader->big_endian ? reader->unit - 1 - i : i);
	reader->at += reader->unit;
	return c;
}

/* 0 for what takes no room. */
static char plain(gunichar c)
{
	if (c == '\n' || c == '\r' || c == 0x85 || c == 0x2028 || c == 0x2029)
		return '\n';
	if (c > ' ' && c < 0x7f)
		return c;
	/* Full-width forms, as East Asian input methods type a colon. */
	if (c >= 0xff01 && c <= 0xff5e)
		return c - 0xff01 + '!';
	if (c == ' ' || (g_unichar_validate(c) && g_unichar_isspace(c)))
		return ' ';
	return g_unichar_validate(c) && g_unichar_type(c) == G_UNICODE_FORMAT ? 0 : '?';
}

char *dump_plain_text(const uint8_t *bytes, size_t size)
{
	struct reader reader = sniff(bytes, size);
	char *text = g_malloc(size + 1), *out = text;
	bool in_colour = false;
	/* A serial console that is logged through a terminal ends its lines in \r\r\n. */
	bool has_feeds = memchr(bytes, '\n', size);
	gunichar last = 0;

	while ((size_t)(reader.end - reader.at) >= reader.unit) {
		gunichar c = next_character(&reader);
		char shown = plain(c);

		if (c == ESCAPE)
			in_colour = true;
		else if (in_colour && shown != '\n')
			in_colour = !g_ascii_isalpha(shown);
		else if (shown && (last != '\r' || shown != '\n' || (c == '\r' && !has_feeds)))
			*out++ = shown;
		last = c;
		in_colour &= shown != '\n';
	}
	*out = '\0';
	return text;
}

bool dump_take_hex(const char *at, struct hex *hex)
{
	*hex = (struct hex){ .prefixed = at[0] == '0' && g_ascii_tolower(at[1]) == 'x' };
	for (at += hex->prefixed ? 2 : 0; g_ascii_isxdigit(*at); at++) {
		if (++hex->digits > 16)
			return false;
		hex->value = hex->value << 4 | g_ascii_xdigit_value(*at);
	}
	hex->end = at;
	return hex->digits && !dump_is_word(*at) && *at != '+' && *at != '?' &&
	       !(*at == '.' && dump_is_word(at[1]));
}

size_t dump_name_length(const char *at)
{
	size_t length = 0;

	while (length < MAX_SYMBOL && (dump_is_word(at[length]) || at[length] == '.'))
		length++;
	return g_ascii_isdigit(*at) ? 0 : length;
}

/* The kernel prints 0x before an offset, and crash and gdb print it in decimal. */
static uint64_t take_number(const char **at)
{
	char *end;
	uint64_t value = g_ascii_strtoull(*at, &end, g_ascii_tolower((*at)[1]) == 'x' ? 16 : 10);

	*at = end;
	return value;
}

const char *dump_take_symbol(const char *at, uint64_t *offset, uint64_t *size)
{
	size_t length = dump_name_length(at);

	at += length;
	if (!length || at[0] != '+' || !g_ascii_isdigit(at[1]))
		return NULL;
	at++;
	*offset = take_number(&at);
	*size = 0;
	if (at[0] == '/' && g_ascii_isdigit(at[1])) {
		at++;
		*size = take_number(&at);
	}
	/* At the very end of the text, digits may have been cut off. */
	return *at && !dump_is_word(*at) ? at : NULL;
}

const char *dump_symbol_end(const char *at)
{
	uint64_t offset, size;

	return dump_take_symbol(at, &offset, &size);
}

bool dump_resolve_symbol(struct fbu_image *image, const char *at, uint64_t *value)
{
	g_autofree char *name = g_strndup(at, dump_name_length(at));
	struct fbu_symbol symbols[16];
	size_t count = fbu_image_namesakes(image, NULL, name, symbols, G_N_ELEMENTS(symbols)),
	       fits = 0;
	uint64_t offset, size;

	if (!dump_take_symbol(at, &offset, &size) || count == G_N_ELEMENTS(symbols))
		return false;
	for (size_t i = 0; i < count; i++) {
		if (offset > symbols[i].size || (size && size != symbols[i].size))
			continue;
		*value = symbols[i].addr + offset;
		fits++;
	}
	return fits == 1;
}
