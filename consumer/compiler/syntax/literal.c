// SPDX-License-Identifier: GPL-2.0
/* Integer, character and string constants. */
#include "consumer/compiler/syntax/lexer.h"

#include "consumer/compiler/types/types.h"

#include <string.h>

/* The first type that holds the value, among those that C allows the constant. */
static const struct type *integer_type(struct compiler *c, uint64_t value, bool is_decimal,
				       bool is_unsigned, unsigned int longs)
{
	if (!longs && !is_unsigned && value <= INT32_MAX)
		return c->types->int_type;
	if (!longs && (is_unsigned || !is_decimal) && value <= UINT32_MAX)
		return type_named(c, "unsigned int");
	if (!is_unsigned && value <= INT64_MAX)
		return longs == 2 ? type_named(c, "long long") : c->types->long_type;
	return longs == 2 ? type_named(c, "unsigned long long") : c->types->ulong_type;
}

static const char *skip_suffix(const char *at, bool *is_unsigned, unsigned int *longs)
{
	*is_unsigned = g_ascii_tolower(*at) == 'u';
	at += *is_unsigned;
	*longs = g_ascii_tolower(*at) != 'l' ? 0 : at[1] == at[0] ? 2 : 1;
	at += *longs;
	if (!*is_unsigned && g_ascii_tolower(*at) == 'u') {
		*is_unsigned = true;
		at++;
	}
	return at;
}

void lex_number(struct lexer *lexer, struct syntax_token *token)
{
	const char *start = lexer->position.at, *at = start, *end = start, *digits;
	unsigned int base = *at == '0' ? 8 : 10, longs;
	bool overflow = false, is_unsigned;

	if (*at == '0' && (g_ascii_tolower(at[1]) == 'x' || g_ascii_tolower(at[1]) == 'b')) {
		base = g_ascii_tolower(at[1]) == 'x' ? 16 : 2;
		at += 2;
	}
	for (digits = at; g_ascii_isxdigit(*at) && g_ascii_xdigit_value(*at) < (int)base; at++) {
		overflow |= __builtin_mul_overflow(token->value, base, &token->value);
		overflow |= __builtin_add_overflow(token->value, g_ascii_xdigit_value(*at),
						   &token->value);
	}
	while (is_name_part(*end))
		end++;
	if (*end == '.' ||
	    (base != 16 && g_ascii_tolower(*at) == 'e' && strspn(at + 1, "+-0123456789")))
		compiler_fail(lexer->c, &token->position, "D_SYNTAX",
			      "floating-point constants are not permitted");
	if (skip_suffix(at, &is_unsigned, &longs) != end || at == digits)
		compiler_fail(lexer->c, &token->position, "D_INT_DIGIT",
			      "constant %.*s contains an invalid digit or suffix",
			      (int)MIN(end - start, 80), start);
	if (overflow)
		compiler_fail(lexer->c, &token->position, "D_INT_OFLOW",
			      "constant %.*s cannot be represented in any built-in integral type",
			      (int)MIN(end - start, 80), start);
	token->kind = TOKEN_INTEGER;
	token->type = integer_type(lexer->c, token->value, base == 10, is_unsigned, longs);
	lexer->position.at = end;
}

/* From after the backslash. An unknown escape stands for itself, backslash and all. */
static const char *lex_escape(const char *at, GString *text)
{
	static const char letters[] = "abfnrtve\\'\"?", meanings[] = "\a\b\f\n\r\t\v\033\\'\"?";
	unsigned int value = 0;

	if (*at >= '0' && *at <= '7') {
		for (int i = 0; i < 3 && *at >= '0' && *at <= '7'; i++)
			value = value * 8 + (*at++ - '0');
	} else if (*at == 'x' && g_ascii_isxdigit(at[1])) {
		for (at++; g_ascii_isxdigit(*at); at++)
			value = value * 16 + g_ascii_xdigit_value(*at);
	} else if (*at && strchr(letters, *at)) {
		value = (uint8_t)meanings[strchr(letters, *at++) - letters];
	} else {
		value = '\\';
	}
	g_string_append_c(text, value);
	return at;
}

static void make_character(struct lexer *lexer, struct syntax_token *token, const GString *text)
{
	if (!text->len)
		compiler_fail(lexer->c, &token->position, "D_CHR_NULL", "empty character constant");
	if (text->len > 8)
		compiler_fail(lexer->c, &token->position, "D_CHR_OFLOW",
			      "character constant is too long");
	for (size_t i = 0; i < text->len; i++)
		token->value = token->value << 8 | (uint8_t)text->str[i];
	if (text->len == 1)
		token->value = (int64_t)(int8_t)token->value;
	else if (text->len == 4)
		token->value = (int64_t)(int32_t)token->value;
	token->kind = TOKEN_INTEGER;
	token->type = text->len > 4 ? lexer->c->types->long_type : lexer->c->types->int_type;
}

static void refuse_unterminated(struct lexer *lexer, const struct syntax_token *token, char quote,
				const char *text)
{
	bool typographic = strstr(text, quote == '"' ? "\u201d" : "\u2019");

	compiler_fail(lexer->c, &token->position, quote == '"' ? "D_STR_NL" : "D_CHR_NL",
		      "%s encountered in %s%s", *lexer->position.at ? "newline" : "end-of-file",
		      quote == '"' ? "string literal" : "character constant",
		      typographic ? "; a typographic quote cannot close it" : "");
}

void lex_quoted(struct lexer *lexer, struct syntax_token *token)
{
	g_autoptr(GString) text = g_string_new(NULL);
	const char *at = lexer->position.at;
	char quote = *at++;

	while (*at && *at != quote && *at != '\n') {
		if (*at != '\\') {
			g_string_append_c(text, *at++);
		} else if (at[1] == '\n' || (at[1] == '\r' && at[2] == '\n')) {
			at = strchr(at, '\n') + 1;
			lexer->position.line++;
		} else {
			at = lex_escape(at + 1, text);
		}
	}
	lexer->position.at = at + (*at == quote);
	if (*at != quote) {
		refuse_unterminated(lexer, token, quote, text->str);
	} else if (quote == '\'') {
		make_character(lexer, token, text);
	} else {
		token->kind = TOKEN_STRING;
		token->text = compiler_adopt(lexer->c->passing, g_strdup(text->str));
	}
}
