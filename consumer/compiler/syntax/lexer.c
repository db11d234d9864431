// SPDX-License-Identifier: GPL-2.0
/* The lexer: blanks, comments, names, operators and probe descriptions. */
#include "consumer/compiler/syntax/lexer.h"

#include "consumer/compiler/types/types.h"

#include "provider/probes/user/user.h"

#include <string.h>

#define EXTENSION "__extension__"

/* The longer before the shorter. */
static const char *const operators[] = {
	"<<=", ">>=", "...", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=",
	"&&",  "||",  "^^",  "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "(",
	")",   "[",   "]",   "{",  "}",	 ";",  ",",  ".",  "?",	 ":",  "+",  "-",
	"*",   "/",   "%",   "&",  "|",	 "^",  "~",  "!",  "<",	 ">",  "=",
};

/* What word processors and web pages put in the place of ASCII. */
static const struct {
	gunichar character;
	const char *name, *meant;
} look_alikes[] = {
	{ 0x201c, "typographic quote", "\"" },	 { 0x201d, "typographic quote", "\"" },
	{ 0x201e, "typographic quote", "\"" },	 { 0x00ab, "typographic quote", "\"" },
	{ 0x00bb, "typographic quote", "\"" },	 { 0x2033, "typographic quote", "\"" },
	{ 0x2018, "typographic quote", "'" },	 { 0x2019, "typographic quote", "'" },
	{ 0x201a, "typographic quote", "'" },	 { 0x2032, "typographic quote", "'" },
	{ 0x00b4, "typographic quote", "'" },	 { 0x2010, "typographic dash", "-" },
	{ 0x2011, "typographic dash", "-" },	 { 0x2013, "typographic dash", "-" },
	{ 0x2014, "typographic dash", "-" },	 { 0x2212, "typographic minus sign", "-" },
	{ 0x2217, "typographic asterisk", "*" }, { 0x00a0, "no-break space", "space" },
	{ 0x202f, "no-break space", "space" },
};

/* GNU C's other spellings. To D, "inline" on a function says as little as _Noreturn does. */
static const char *const spellings[][2] = {
	{ "__alignof", "_Alignof" },
	{ "__alignof__", "_Alignof" },
	{ "__asm", "__asm__" },
	{ "__attribute", "__attribute__" },
	{ "__builtin_offsetof", "offsetof" },
	{ "__const", "const" },
	{ "__inline", "_Noreturn" },
	{ "__inline__", "_Noreturn" },
	{ "__restrict", "restrict" },
	{ "__restrict__", "restrict" },
	{ "__signed", "signed" },
	{ "__signed__", "signed" },
	{ "__thread", "_Noreturn" },
	{ "__volatile__", "volatile" },
};

static bool starts_line(const struct position *position)
{
	const char *at = position->at;

	while (at > position->text && (at[-1] == ' ' || at[-1] == '\t'))
		at--;
	return at == position->text || at[-1] == '\n';
}

static void skip_comment(struct lexer *lexer)
{
	struct position *position = &lexer->position, start = *position;

	for (position->at += 2; position->at[0] != '*' || position->at[1] != '/'; position->at++) {
		if (!*position->at) {
			compiler_fail(lexer->c, &start, "D_SYNTAX",
				      "end-of-file encountered before matching */");
			return;
		}
		position->line += *position->at == '\n';
	}
	position->at += 2;
}

void lexer_skip(struct lexer *lexer)
{
	struct position *position = &lexer->position;

	while (!lexer->c->failed) {
		const char *at = position->at;

		if (g_ascii_isspace(*at) || *at == '\v' ||
		    (*at == '\\' && (at[1] == '\n' || at[1] == '\r'))) {
			position->line += *at == '\n';
			position->at++;
		} else if (at[0] == '/' && at[1] == '*') {
			skip_comment(lexer);
		} else if (at[0] == '/' && at[1] == '/') {
			position->at = strchrnul(at, '\n');
		} else if (*at == '_' && g_str_has_prefix(at, EXTENSION) &&
			   !is_name_part(at[strlen(EXTENSION)])) {
			position->at += strlen(EXTENSION);
		} else if (*at == '#' && starts_line(position)) {
			lex_directive(lexer);
		} else {
			break;
		}
	}
}

static const char *take_name(struct lexer *lexer)
{
	const char *start = lexer->position.at, *end = start;

	while (is_name_part(*end))
		end++;
	if (end - start > MAX_NAME_LENGTH)
		compiler_fail(lexer->c, &lexer->position, "D_LIMIT",
			      "a name may have at most %d characters", MAX_NAME_LENGTH);
	lexer->position.at = end;
	return compiler_adopt(lexer->c->passing, g_strndup(start, end - start));
}

static void lex_name(struct lexer *lexer, struct syntax_token *token)
{
	token->kind = TOKEN_NAME;
	token->text = take_name(lexer);
	for (size_t i = 0; *token->text == '_' && i < G_N_ELEMENTS(spellings); i++) {
		if (!strcmp(token->text, spellings[i][0]))
			token->text = spellings[i][1];
	}
	if (*lexer->position.at != '`')
		return;
	lexer->position.at++;
	if (*lexer->position.at == '`')
		compiler_fail(lexer->c, &token->position, "D_UNSUPPORTED",
			      "user symbols (``) are not supported");
	if (!is_name_start(*lexer->position.at))
		compiler_fail(lexer->c, &lexer->position, "D_SYNTAX",
			      "syntax error: expected a kernel symbol's name after `");
	/* These two scopes hold the script's own names and C's. */
	if (strcmp(token->text, "D") != 0 && strcmp(token->text, "C") != 0) {
		token->kind = TOKEN_SYMBOL;
		token->module = *token->text ? token->text : NULL;
	}
	token->text = take_name(lexer);
}

static void refuse_character(struct lexer *lexer)
{
	const struct position *at = &lexer->position;
	gunichar character = g_utf8_get_char_validated(at->at, -1);
	int length = g_utf8_next_char(at->at) - at->at;

	for (size_t i = 0; i < G_N_ELEMENTS(look_alikes); i++) {
		if (look_alikes[i].character == character)
			compiler_fail(lexer->c, at, "D_SYNTAX",
				      "syntax error near %s %.*s (U+%04X): use a plain %s instead",
				      look_alikes[i].name, length, at->at, character,
				      look_alikes[i].meant);
	}
	if (!g_unichar_validate(character))
		compiler_fail(lexer->c, at, "D_SYNTAX",
			      "syntax error near the byte 0x%02x, which is not UTF-8 text",
			      (uint8_t)*at->at);
	else if (character > '~' || character < ' ')
		compiler_fail(lexer->c, at, "D_SYNTAX", "syntax error near the character U+%04X",
			      character);
	else
		compiler_fail(lexer->c, at, "D_SYNTAX", "syntax error near \"%c\"", *at->at);
}

static void lex_operator(struct lexer *lexer, struct syntax_token *token)
{
	const char *at = lexer->position.at;

	for (size_t i = 0; i < G_N_ELEMENTS(operators); i++) {
		if (*at == *operators[i] && !strncmp(at, operators[i], strlen(operators[i]))) {
			token->kind = TOKEN_OPERATOR;
			token->text = operators[i];
			lexer->position.at += strlen(operators[i]);
			return;
		}
	}
	refuse_character(lexer);
}

static void lex_plain(struct lexer *lexer, struct syntax_token *token)
{
	const char *at = lexer->position.at;

	if (g_ascii_isdigit(*at) || (*at == '.' && g_ascii_isdigit(at[1]))) {
		lex_number(lexer, token);
	} else if (*at == '"' || *at == '\'') {
		lex_quoted(lexer, token);
	} else if (is_name_start(*at) || *at == '`') {
		lex_name(lexer, token);
	} else if (*at == '@') {
		lexer->position.at++;
		token->kind = TOKEN_AGGREGATION;
		token->text = is_name_start(at[1]) ? take_name(lexer) : "";
	} else if (*at) {
		lex_operator(lexer, token);
	}
}

/* A macro stands for one token. Its errors are shown at the macro. */
static void lex_expansion(struct lexer *lexer, struct syntax_token *token)
{
	struct compiler *c = lexer->c;
	struct lexer inner = *lexer;
	bool as_string;
	const char *text = lex_macro(lexer, &as_string);

	if (as_string || c->failed) {
		token->kind = TOKEN_STRING;
		token->text = text;
		return;
	}
	inner.position.text = text;
	inner.position.at = text + (strspn(text, "+-") == 1 && g_ascii_isdigit(text[1]));
	lex_plain(&inner, token);
	if (c->failed || *inner.position.at || token->kind == TOKEN_END) {
		const char *tag = c->failed && !strcmp(c->error->tag, "D_INT_OFLOW") ?
					  "D_MACRO_OFLOW" :
					  "D_SYNTAX";

		c->failed = false;
		compiler_fail(
			c, &token->position, tag,
			"macro argument \"%s\" is not a valid integer, name or quoted string; write $%.*s to use it as a string",
			text, (int)(lexer->position.at - token->position.at), token->position.at);
	} else if (*text == '-' && token->kind == TOKEN_INTEGER) {
		token->value = -token->value;
		if (!token->type->is_signed)
			token->type = c->types->long_type;
	}
}

struct syntax_token lexer_next(struct lexer *lexer)
{
	struct syntax_token token = { .kind = TOKEN_END, .text = "" };

	lexer_skip(lexer);
	token.position = lexer->position;
	if (!lexer->c->failed && *lexer->position.at == '$')
		lex_expansion(lexer, &token);
	else if (!lexer->c->failed)
		lex_plain(lexer, &token);
	if (lexer->c->failed)
		return (struct syntax_token){ .kind = TOKEN_END,
					      .position = token.position,
					      .text = "" };
	return token;
}

/* The module of a process may be a path. A slash anywhere else begins a predicate. */
static bool is_in_path(const char *so_far, const char *rest)
{
	const char *colon = strchr(so_far, ':');
	g_autofree char *provider = colon ? g_strndup(so_far, colon - so_far) : NULL;

	return colon && !strchr(colon + 1, ':') && user_names_process(provider) &&
	       rest[strspn(rest, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "/._+-")] == ':';
}

const char *lexer_description(struct lexer *lexer)
{
	GString *text = g_string_new(NULL);
	bool as_string;

	lexer_skip(lexer);
	while (!lexer->c->failed) {
		char byte = *lexer->position.at;

		if (byte == '$') {
			g_string_append(text, lex_macro(lexer, &as_string));
		} else if (is_name_part(byte) || (byte && strchr("-:.?*\\[]!^+", byte))) {
			g_string_append_c(text, byte);
			lexer->position.at++;
		} else if (byte == '/' && is_in_path(text->str, lexer->position.at)) {
			g_string_append_c(text, *lexer->position.at++);
		} else {
			break;
		}
	}
	return compiler_adopt(lexer->c->passing, g_string_free(text, FALSE));
}
