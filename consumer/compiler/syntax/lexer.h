/* SPDX-License-Identifier: GPL-2.0 */
/* The lexer. It is a plain value: the parser looks ahead with a copy, and goes back to one. */
#ifndef CONSUMER_COMPILER_SYNTAX_LEXER_H
#define CONSUMER_COMPILER_SYNTAX_LEXER_H

#include "consumer/compiler/compiler.h"

#define MAX_NAME_LENGTH 255

enum token_kind {
	TOKEN_END,
	TOKEN_INTEGER,
	TOKEN_STRING,
	TOKEN_NAME, /* keywords too */
	TOKEN_SYMBOL, /* `name or module`name */
	TOKEN_AGGREGATION, /* the text has no @ */
	TOKEN_OPERATOR, /* all punctuation */
};

struct syntax_token {
	enum token_kind kind;
	struct position position;
	const char *text;
	const char *module; /* of a symbol, or NULL */
	uint64_t value;
	const struct type *type; /* of an integer */
};

struct lexer {
	struct compiler *c;
	struct position position; /* of the next byte */
	const char **obeyed; /* the directives before here have had their effect */
};

/* lexer.c */

/* Moves past blanks, comments and directives. */
void lexer_skip(struct lexer *lexer);
struct syntax_token lexer_next(struct lexer *lexer);
/* The probe description that comes next, with its macros expanded; "" if none does. */
const char *lexer_description(struct lexer *lexer);

/* literal.c. Each moves the lexer past the token. */

void lex_number(struct lexer *lexer, struct syntax_token *token);
void lex_quoted(struct lexer *lexer, struct syntax_token *token);

/* directive.c */

/* At a # that starts a line. Moves to the line's end. */
void lex_directive(struct lexer *lexer);
/* At a $. Moves past the macro and returns its text, and whether it was written with $$. */
const char *lex_macro(struct lexer *lexer, bool *as_string);
/* Takes in the options that shape types. */
void apply_string_size(struct compiler *c, const struct position *at);

static inline bool is_name_start(char byte)
{
	return g_ascii_isalpha(byte) || byte == '_';
}

static inline bool is_name_part(char byte)
{
	return g_ascii_isalnum(byte) || byte == '_';
}

#endif
