// SPDX-License-Identifier: GPL-2.0
/*
 * Traced text reaches a command only through a variable, whose value the shell does not parse. So
 * this need only get the quotes around that variable right, and find the few places where the
 * shell does evaluate a value.
 */
#include "consumer/compiler/check/shell.h"

#include <glib.h>
#include <string.h>

#define MAX_DEPTH 64

/* The longer before the shorter. */
static const struct bracket {
	const char *open, *close;
	bool opens_in_quotes;
	const char *danger;
} brackets[] = {
	{ "$((", "))", true, "in arithmetic" },
	{ "$[", "]", true, "in arithmetic" },
	{ "${", "}", true, "inside ${ }" },
	{ "$(", ")", true, NULL },
	{ "`", "`", true, NULL },
	{ "((", "))", false, "in arithmetic" },
	{ "[[", "]]", false, "inside [[ ]]" },
	{ "(", ")", false, NULL },
	{ "\"", "\"", false, NULL },
	{ "'", "'", false, NULL },
};

/* One bracket that is open; the first is the whole text. */
struct level {
	const struct bracket *bracket;
	const char *word; /* where the one at hand starts */
	bool after_shell; /* a word of this command has named a shell */
	bool is_code; /* the word at hand is parsed again */
	bool all_is_code; /* so is the rest of this command */
};

struct scan {
	struct level levels[MAX_DEPTH];
	unsigned int depth;
	const char *danger; /* from here to the end */
};

static bool is_in(const struct level *level, char quote)
{
	return level->bracket && *level->bracket->open == quote;
}

static bool matches(const char *pattern, const char *word, const char *end)
{
	g_autofree char *text = g_strndup(word, MIN(end - word, 256));

	return g_regex_match_simple(pattern, text, G_REGEX_RAW, 0);
}

static void end_word(struct level *level, const char *end)
{
	if (end > level->word) {
		level->all_is_code |= matches("^(eval|trap|let)$", level->word, end);
		level->is_code = level->after_shell && matches("^-[a-z]*c$", level->word, end);
		level->after_shell |= matches("(^|/)((ba|da|a|k|z)?sh|su)$", level->word, end);
	}
	if (strchr(";&|\n", *end))
		*level = (struct level){ .bracket = level->bracket };
	level->word = end + 1;
}

/* Returns how many bytes the bracket at @at has, or 0 if there is none. */
static size_t take_bracket(struct scan *scan, const char *at)
{
	const struct level *level = &scan->levels[scan->depth];

	if (level->bracket && g_str_has_prefix(at, level->bracket->close)) {
		scan->depth--;
		return strlen(level->bracket->close);
	}
	for (size_t i = 0; i < G_N_ELEMENTS(brackets) && !is_in(level, '\''); i++) {
		size_t length = strlen(brackets[i].open);

		if (!g_str_has_prefix(at, brackets[i].open) ||
		    (is_in(level, '"') && !brackets[i].opens_in_quotes))
			continue;
		if (scan->depth + 1 == MAX_DEPTH)
			scan->danger = "nested too deeply";
		else
			scan->levels[++scan->depth] =
				(struct level){ .bracket = &brackets[i], .word = at + length };
		return length;
	}
	return 0;
}

static const char *advance(struct scan *scan, const char *at)
{
	struct level *level = &scan->levels[scan->depth];
	size_t length = take_bracket(scan, at);

	if (length || is_in(level, '\''))
		return at + MAX(length, 1);
	if (strchr("\\$", *at) && !at[1])
		scan->danger = *at == '$' ? "straight after a $" : "straight after a backslash";
	else if (*at == '\\' || g_str_has_prefix(at, "$$"))
		return at + 2;
	else if (is_in(level, '"'))
		return at + 1;
	else if (*at == '#' && at == level->word)
		return strchrnul(at, '\n');
	else if (g_str_has_prefix(at, "<<"))
		scan->danger = "after <<";
	else if (strchr(" \t\n;&|", *at))
		end_word(level, at);
	return at + 1;
}

const char *shell_quoting(const char *command, enum format_quoting *quoting)
{
	struct scan scan = { .levels[0].word = command };
	const struct level *last;

	for (const char *at = command; *at && !scan.danger;)
		at = advance(&scan, at);
	last = &scan.levels[scan.depth];
	*quoting = is_in(last, '"')  ? FORMAT_IN_DOUBLE_QUOTES :
		   is_in(last, '\'') ? FORMAT_IN_SINGLE_QUOTES :
				       FORMAT_UNQUOTED;
	for (const struct level *level = scan.levels; level <= last && !scan.danger; level++) {
		if (level->is_code || level->all_is_code)
			scan.danger = "in code that a shell parses again";
		else if (level->bracket)
			scan.danger = level->bracket->danger;
	}
	return scan.danger;
}
