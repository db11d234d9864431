// SPDX-License-Identifier: GPL-2.0
/*
 * Finding and decoding kallsyms. A name is a length and that many token numbers, and its first
 * letter is the symbol's type. The tables lie in this order, each aligned to 8 bytes, or from 7.0
 * on to 4:
 *
 *   6.1   offsets, base, count, names, markers, [sequences,] tokens, token index
 *   6.4   count, names, markers, tokens, token index, offsets, base, sequences
 *   7.0   as 6.4 with no base: each offset counts from its own address
 */
#include "unwind/object/kallsyms.h"

#include <string.h>

#define MAX_NAME 1024
#define MIN_COUNT 1024
#define MARKER_STRIDE 256
#define ALIGN(value, to) (((value) + (to)-1) & ~(size_t)((to)-1))

/* The read-only data that is searched for the tables. */
struct haystack {
	const uint8_t *data;
	size_t size;
	uint64_t addr;
	size_t align; /* of each table */
};

static uint64_t load(const uint8_t *at, size_t size)
{
	uint64_t value = 0;

	memcpy(&value, at, size);
	return value;
}

unsigned int kallsyms_flags(char type)
{
	bool text = type == 't' || type == 'T' || type == 'w' || type == 'W';

	return (text ? SYMTAB_TEXT : 0) | (g_ascii_islower(type) ? SYMTAB_LOCAL : 0);
}

/* Returns the length of the name at *@at, and moves past the length; 0 if it does not fit. */
static size_t take_length(const uint8_t *names, size_t size, size_t *at)
{
	size_t length;

	if (*at + 2 > size)
		return 0;
	length = names[(*at)++];
	if (length & 0x80)
		length = (length & 0x7f) | (size_t)names[(*at)++] << 7;
	return length <= size - *at ? length : 0;
}

struct token {
	const char *text;
	size_t length;
};

static bool read_tokens(const struct kallsyms *tables, struct token *tokens)
{
	for (size_t i = 0; i < KALLSYMS_TOKENS; i++) {
		size_t start = load(tables->token_index + 2 * i, 2);

		if (start >= tables->tokens_size)
			return false;
		tokens[i].text = (const char *)tables->tokens + start;
		tokens[i].length = strnlen(tokens[i].text, tables->tokens_size - start);
	}
	return true;
}

static size_t expand(const struct token *tokens, const uint8_t *codes, size_t count, char *name)
{
	size_t length = 0;

	for (size_t i = 0; i < count; i++) {
		const struct token *token = &tokens[codes[i]];

		if (length + token->length > MAX_NAME)
			return 0;
		for (size_t j = 0; j < token->length; j++)
			name[length++] = token->text[j];
	}
	return length;
}

static uint64_t address_of(const struct kallsyms *tables, size_t index)
{
	int32_t offset = load(tables->offsets + 4 * index, 4);
	int32_t last = load(tables->offsets + 4 * (tables->count - 1), 4);

	if (tables->self_relative)
		return tables->base + 4 * index + offset;
	/* Where per-CPU symbols count from 0, they are the positive ones. The rest count down. */
	if (last >= 0)
		return tables->base + (uint32_t)offset;
	return offset >= 0 ? (uint64_t)offset : tables->base - 1 - offset;
}

struct symtab *kallsyms_decode(const struct kallsyms *tables)
{
	struct token tokens[KALLSYMS_TOKENS];
	struct symtab_builder builder;
	char name[MAX_NAME];
	uint64_t previous = 0;
	size_t at = 0;

	if (!read_tokens(tables, tokens))
		return NULL;
	symtab_builder_init(&builder);
	for (size_t i = 0; i < tables->count; i++) {
		size_t count = take_length(tables->names, tables->names_size, &at);
		size_t length = expand(tokens, tables->names + at, count, name);
		uint64_t addr = address_of(tables, i);

		if (!length || addr < previous) {
			symtab_builder_clear(&builder);
			return NULL;
		}
		symtab_add(&builder, name + 1, length - 1, addr, 0, kallsyms_flags(name[0]));
		at += count;
		previous = addr;
	}
	return symtab_build(&builder, true);
}

/* Each digit is its own token, so they stand in a row. Returns where the token index ends. */
static size_t find_tokens(const struct haystack *in, size_t digits, struct kallsyms *tables)
{
	const uint8_t *data = in->data;
	size_t at = digits, index, start;

	for (int token = '0'; token < KALLSYMS_TOKENS && at < in->size; token++)
		at += strnlen((const char *)data + at, in->size - at) + 1;
	index = ALIGN(at, in->align);
	if (index + 2 * KALLSYMS_TOKENS > in->size || load(data + index, 2) != 0)
		return 0;
	start = digits - load(data + index + 2 * '0', 2);
	if (start >= digits || start % in->align ||
	    start + load(data + index + 2 * '9', 2) != digits + 18)
		return 0;
	tables->tokens = data + start;
	tables->tokens_size = index - start;
	tables->token_index = data + index;
	return index + 2 * KALLSYMS_TOKENS;
}

/* True if @count names, and the markers that index them, fit here. */
static bool names_fit(const uint8_t *names, size_t size, uint64_t count, size_t align)
{
	size_t at = 0, second_marker = 0;

	for (size_t i = 0; i < count; i++) {
		size_t length;

		if (i == MARKER_STRIDE)
			second_marker = at;
		length = take_length(names, size, &at);
		if (!length || length > MAX_NAME)
			return false;
		at += length;
	}
	at = ALIGN(at, align);
	return at + 8 <= size && load(names + at, 8) == (uint64_t)second_marker << 32;
}

static bool find_names(const struct haystack *in, struct kallsyms *tables)
{
	for (size_t end = tables->tokens - in->data, at = end; at >= in->align; at -= in->align) {
		uint64_t count = load(in->data + at - in->align, in->align);

		if (count < MIN_COUNT || count > KALLSYMS_MAX_COUNT || count * 2 > end - at ||
		    !names_fit(in->data + at, end - at, count, in->align))
			continue;
		tables->count = count;
		tables->names = in->data + at;
		tables->names_size = end - at;
		return true;
	}
	return false;
}

/* They are known by what they say of @text: it is their base, or else their first symbol. */
static bool find_offsets(const struct haystack *in, size_t after_index, uint64_t text,
			 struct kallsyms *tables)
{
	size_t length = ALIGN(4 * (size_t)tables->count, 8);
	size_t places[] = { after_index, tables->names - in->data - 16 - length };

	for (size_t i = 0; i < G_N_ELEMENTS(places); i++) {
		uint64_t addr = in->addr + places[i];

		if (places[i] > in->size || in->size - places[i] < length + 8)
			continue;
		tables->offsets = in->data + places[i];
		tables->self_relative = load(tables->offsets + length, 8) != text;
		tables->base = tables->self_relative ? addr : text;
		if (!tables->self_relative || address_of(tables, 0) == text)
			return true;
	}
	return false;
}

bool kallsyms_find(const uint8_t *data, struct fbu_range range, uint64_t text,
		   struct kallsyms *tables)
{
	static const char digits[] = { '0', 0, '1', 0, '2', 0, '3', 0, '4', 0,
				       '5', 0, '6', 0, '7', 0, '8', 0, '9', 0 };
	struct haystack in = { data, range.size, range.start, 0 };
	const uint8_t *at = data;
	bool tokens_found = false;

	for (; !tokens_found && (at = memmem(at, data + in.size - at, digits, sizeof(digits)));
	     at++) {
		for (in.align = 8; in.align >= 4; in.align /= 2) {
			size_t after_index = find_tokens(&in, at - data, tables);

			if (after_index && find_names(&in, tables) &&
			    find_offsets(&in, after_index, text, tables))
				return true;
			tokens_found |= after_index != 0;
		}
	}
	return false;
}
