// SPDX-License-Identifier: GPL-2.0
/* What a script says to the compiler itself: # lines and $ macros. */
#include "consumer/compiler/syntax/lexer.h"
#include "consumer/compiler/syntax/library.h"

#include "consumer/compiler/types/types.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

void apply_string_size(struct compiler *c, const struct position *at)
{
	uint32_t size = compiler_options(c)->strsize ?: PROGRAM_DEFAULT_STRSIZE;

	if (size > FBT_MAX_STRING_SIZE)
		compiler_fail(c, at, "D_LIMIT", "strsize may be at most %u", FBT_MAX_STRING_SIZE);
	else if (size != c->types->string->size && c->types->string_is_laid_out)
		compiler_fail(c, at, "D_PRAGMA_OPTSET",
			      "strsize must be set before any declaration that holds a string");
	else
		c->types->string->size = size;
}

/* The words of a directive, without its comments. */
static char **split_words(const char *start, const char *end)
{
	g_autoptr(GStrvBuilder) words = g_strv_builder_new();
	g_autofree char *line = g_strndup(start, end - start);
	char *state;

	for (char *comment = line; (comment = strstr(comment, "/*"));) {
		char *close = strstr(comment + 2, "*/");

		memset(comment, ' ', close ? (size_t)(close + 2 - comment) : strlen(comment));
	}
	for (char *word = strtok_r(line, " \t\r", &state); word && !g_str_has_prefix(word, "//");
	     word = strtok_r(NULL, " \t\r", &state))
		g_strv_builder_add(words, word);
	return g_strv_builder_end(words);
}

static void set_option(struct compiler *c, const struct position *at, char **words)
{
	struct fbu_error err = { "options cannot be set here" };
	char *value;

	if (!words[0] || words[1]) {
		compiler_fail(
			c, at, "D_PRAGMA_MALFORM",
			"malformed #pragma D option: expected one name or name=value, with no spaces");
		return;
	}
	value = strchr(words[0], '=');
	if (value)
		*value++ = '\0';
	if (!c->request->set_option ||
	    c->request->set_option(c->request->arg, words[0], value, &err))
		compiler_fail(c, at, "D_PRAGMA_OPTSET", "%s", err.message);
	apply_string_size(c, at);
}

static void refuse_with_message(struct compiler *c, const struct position *at, char **words)
{
	g_autofree char *message = g_strjoinv(" ", words);

	compiler_fail(c, at, "D_PRAGERR", "#error: %s", message);
}

/* pack(N), pack(), pack(push), pack(push, N) and pack(pop). */
static void set_packing(struct compiler *c, const struct position *at, char **words)
{
	g_autofree char *text = g_strjoinv("", words);
	const char *number = strpbrk(text, "0123456789");
	uint64_t most = number ? g_ascii_strtoull(number, NULL, 10) : 0;
	bool pushes = strstr(text, "push");
	struct types *types = c->types;

	if (most > 16 || most & (most - 1) || (pushes && types->pack_depth + 1 == MAX_PACKS)) {
		compiler_fail(c, at, "D_PRAGMA_MALFORM",
			      "#pragma pack takes 1, 2, 4, 8 or 16, and nests at most %d deep",
			      MAX_PACKS - 1);
	} else if (strstr(text, "pop")) {
		types->pack_depth -= types->pack_depth > 0;
	} else {
		most = pushes && !number ? types->packs[types->pack_depth] : most;
		types->pack_depth += pushes;
		types->packs[types->pack_depth] = most;
	}
}

/* Other pragmas are ignored, as are D's that only describe interfaces. */
static void obey_pragma(struct compiler *c, const struct position *at, char **words)
{
	static const char *const ignored[] = { "attributes", "binding", "ident", NULL };

	if (words[0] && (!strcmp(words[0], "pack") || g_str_has_prefix(words[0], "pack(")))
		set_packing(c, at, words);
	if (g_strcmp0(words[0], "D"))
		return;
	if (!g_strcmp0(words[1], "option"))
		set_option(c, at, words + 2);
	else if (!g_strcmp0(words[1], "depends_on"))
		libraries_depend(c, at, words + 2);
	else if (!g_strcmp0(words[1], "error"))
		refuse_with_message(c, at, words + 2);
	else if (!words[1] || !g_strv_contains(ignored, words[1]))
		compiler_fail(c, at, "D_PRAGMA_INVAL", "invalid D pragma: %s",
			      words[1] ?: "(none)");
}

/* cpp's `# 12 "file" 3`, which names the next line. The 3 marks a header of the system's. */
static void obey_marker(struct lexer *lexer, const char *number, const char *end)
{
	const char *open = memchr(lexer->position.at, '"', end - lexer->position.at);
	const char *close = open ? memrchr(open + 1, '"', end - open - 1) : NULL;

	if (!number || !g_ascii_isdigit(*number)) {
		compiler_fail(lexer->c, &lexer->position, "D_PRAGMA_MALFORM",
			      "malformed #line: expected a line number");
		return;
	}
	lexer->position.line = MIN(g_ascii_strtoull(number, NULL, 10), INT32_MAX) - 1;
	if (close) {
		g_autofree char *name = g_strndup(open + 1, close - open - 1);
		bool unnamed = !strcmp(name, "<stdin>") || !strcmp(name, "/dev/stdin");

		lexer->position.in_header = memchr(close, '3', end - close);
		lexer->position.file =
			unnamed ? lexer->c->request->sources[lexer->position.source].name :
				  compiler_adopt(lexer->c->passing, g_steal_pointer(&name));
	}
}

static void obey(struct lexer *lexer, char **words, const char *end)
{
	static const char *const cpp[] = { "include", "define", "undef", "if",	  "ifdef",
					   "ifndef",  "else",	"elif",	 "endif", NULL };
	const struct position *at = &lexer->position;

	if (g_ascii_isdigit(*words[0]))
		obey_marker(lexer, words[0], end);
	else if (!strcmp(words[0], "line"))
		obey_marker(lexer, words[1], end);
	else if (at->at < *lexer->obeyed || !strcmp(words[0], "ident"))
		return;
	else if (!strcmp(words[0], "pragma"))
		obey_pragma(lexer->c, at, words + 1);
	else if (!strcmp(words[0], "error"))
		refuse_with_message(lexer->c, at, words + 1);
	else
		compiler_fail(
			lexer->c, at, "D_PRAGCTL_INVAL", "invalid control directive: #%s%s",
			words[0],
			g_strv_contains(cpp, words[0]) ? "; use -C to run the C preprocessor" : "");
}

/* A comment that is still open at the end of the line is left to the lexer. */
static const char *directive_end(const char *at)
{
	const char *end = strchrnul(at, '\n');

	while ((at = memmem(at, end - at, "/*", 2))) {
		const char *close = memmem(at + 2, end - at - 2, "*/", 2);

		if (!close)
			return at;
		at = close + 2;
	}
	return end;
}

void lex_directive(struct lexer *lexer)
{
	const char *start = lexer->position.at + 1, *end = directive_end(start);
	g_auto(GStrv) words = split_words(start, end);

	if (*start == '!')
		end = strchrnul(start, '\n');
	else if (words[0])
		obey(lexer, words, end);
	*lexer->obeyed = MAX(*lexer->obeyed, end);
	lexer->position.at = end;
}

static const char *macro_argument(struct lexer *lexer, const char *name, bool as_string)
{
	const struct compile_request *request = lexer->c->request;
	uint64_t index = g_ascii_strtoull(name, NULL, 10);

	if (index < request->macro_arg_count) {
		lexer->c->macro_args_used[index] = true;
		return request->macro_args[index];
	}
	if (!request->options->defaultargs)
		compiler_fail(lexer->c, &lexer->position, "D_MACRO_UNDEF",
			      "macro argument %s%s is not defined", as_string ? "$$" : "$", name);
	return as_string ? "" : "0";
}

static const char *macro_variable(struct lexer *lexer, const char *name)
{
	const struct compile_request *request = lexer->c->request;
	struct fbu_error err;
	int64_t value = 0;

	fbu_fail(&err, 0, "macro variable $%s is not defined", name);
	if (!request->macro || request->macro(request->arg, name, &value, &err))
		compiler_fail(lexer->c, &lexer->position, "D_IDENT_UNDEF", "%s", err.message);
	return compiler_adopt(lexer->c->passing, g_strdup_printf("%" PRId64, value));
}

const char *lex_macro(struct lexer *lexer, bool *as_string)
{
	const char *start = lexer->position.at + 1, *end, *text;
	g_autofree char *name = NULL;

	*as_string = *start == '$';
	start += *as_string;
	for (end = start; g_ascii_isdigit(*start) ? g_ascii_isdigit(*end) : is_name_part(*end);)
		end++;
	name = g_strndup(start, end - start);
	text = g_ascii_isdigit(*name) ? macro_argument(lexer, name, *as_string) :
					macro_variable(lexer, name);
	lexer->position.at = end;
	return text;
}
