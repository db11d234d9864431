/* SPDX-License-Identifier: GPL-2.0 */
/* The inside of the dump reader: plain text, its tokens, and the registers and memory in it. */
#ifndef UNWIND_DUMP_DUMP_H
#define UNWIND_DUMP_DUMP_H

#include <fbunwind/dump.h>

#include <glib.h>

/* A register's name with a value after it. */
struct mention {
	char name[4]; /* in lower case */
	const char *value;
	bool marked; /* a colon or an equals sign is between them */
};

struct fbu_dump {
	char *text; /* ASCII, with \n after each whole line */
	GArray *mentions;
	GArray *segments;
	GByteArray *bytes; /* of the segments */
};

/* text.c */
char *dump_plain_text(const uint8_t *bytes, size_t size);

struct hex {
	uint64_t value;
	unsigned int digits;
	bool prefixed;
	const char *end;
};

static inline bool dump_is_word(char c)
{
	return g_ascii_isalnum(c) || c == '_';
}

static inline const char *dump_skip_blanks(const char *at)
{
	while (*at == ' ')
		at++;
	return at;
}

/* A whole token of at most 16 hexadecimal digits, with or without 0x. */
bool dump_take_hex(const char *at, struct hex *hex);
/* Where "name+0x12/0x40" or "name+18" ends, or NULL if there is none at @at. */
const char *dump_symbol_end(const char *at);
/* False unless the image has just one symbol that the token can mean. */
bool dump_resolve_symbol(struct fbu_image *image, const char *at, uint64_t *value);

/* registers.c */
void dump_find_mentions(struct fbu_dump *dump);
int dump_read_registers(const struct fbu_dump *dump, struct fbu_image *image,
			struct fbu_snapshot *snapshot, struct fbu_error *err);

/* words.c: the bytes that the lines give, in runs that may overlap. */
struct run {
	uint64_t addr;
	uint32_t start; /* in the bytes */
	uint32_t size;
};

void dump_read_words(const char *text, struct fbu_image *image, GArray *runs, GByteArray *bytes);

#endif
