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
	GPtrArray *traces; /* NULL until they are asked for */
	GStringChunk *strings;
};

/* dump.c */
/* False unless a "Kernel Offset:" and its value are at @at. */
bool dump_take_slide(const char *at, uint64_t *slide);
/* Gives @snapshot the memory that those lines of the text have, until the next call. */
int dump_read_memory(struct fbu_dump *dump, struct fbu_range lines, struct fbu_image *image,
		     struct fbu_snapshot *snapshot, struct fbu_error *err);

/* match.c: fails if what the text says of its kernel, or of @pc, is not true of @image. */
int dump_match_snapshot(struct fbu_dump *dump, struct fbu_image *image, uint64_t pc,
			struct fbu_error *err);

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
/* The same, with its numbers. A size that is not given is 0. */
const char *dump_take_symbol(const char *at, uint64_t *offset, uint64_t *size);
size_t dump_name_length(const char *at);
/* False unless the image has just one symbol that the token can mean. */
bool dump_resolve_symbol(struct fbu_image *image, const char *at, uint64_t *value);

/* registers.c */
/* Moves *@at past the next mention, if there is one. */
bool dump_next_mention(const char **at, struct mention *mention);
/* An enum fbu_reg, FBU_REG_COUNT for the pc, or -1. @prefix is 'r' or 'e', or 0 for kdb's names. */
int dump_x86_register(const char *name, char prefix, bool wide);
bool dump_is_pc(const char *name);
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
