// SPDX-License-Identifier: GPL-2.0
/* The compiler's memory and its error messages. */
#include "consumer/compiler/compiler.h"

#include "provider/probes/suggest.h"

#include <string.h>

/* Of a long line, so many characters are shown on each side of the caret. */
#define EXCERPT_REACH 60

void *compiler_adopt(GPtrArray *arena, void *memory)
{
	g_ptr_array_add(arena, memory);
	return memory;
}

void *compiler_alloc(GPtrArray *arena, size_t size)
{
	return compiler_adopt(arena, g_malloc0(MAX(size, 1)));
}

static bool starts_character(char byte)
{
	return (byte & 0xc0) != 0x80;
}

/* A script's bytes must not reach the terminal as controls. */
static void copy_printable(char *to, size_t size, const char *text, const char *allowed)
{
	g_autofree char *valid = g_utf8_make_valid(text, -1);
	size_t length = 0;

	for (const char *at = valid; *at; at = g_utf8_next_char(at)) {
		size_t bytes = g_utf8_next_char(at) - at;

		if (length + bytes >= size)
			break;
		if (g_unichar_iscntrl(g_utf8_get_char(at)) && !strchr(allowed, *at)) {
			to[length++] = '?';
		} else {
			memcpy(to + length, at, bytes);
			length += bytes;
		}
	}
	to[length] = '\0';
}

static void make_excerpt(struct compile_error *error, const struct position *at)
{
	g_autoptr(GString) line = g_string_new("    "), caret = g_string_new("    ");
	const char *start = at->at, *shown = at->at, *end = at->at;

	for (error->column = 1; start > at->text && start[-1] != '\n';) {
		error->column += starts_character(*--start);
		if (error->column <= EXCERPT_REACH && at->at - start <= 4 * EXCERPT_REACH)
			shown = start;
	}
	while (*end && *end != '\n' && *end != '\r' &&
	       end - at->at < (starts_character(*end) ? EXCERPT_REACH : EXCERPT_REACH + 4))
		end++;
	if (shown > start) {
		g_string_append(line, "...");
		g_string_append(caret, "   ");
	}
	g_string_append_len(line, shown, end - shown);
	for (const char *byte = shown; byte < at->at; byte++) {
		if (starts_character(*byte))
			g_string_append_c(caret, *byte == '\t' ? '\t' : ' ');
	}
	g_string_append_printf(line, "%s\n%s^\n", *end && !strchr("\r\n", *end) ? "..." : "",
			       caret->str);
	copy_printable(error->excerpt, sizeof(error->excerpt), line->str, "\t\n");
}

bool compiler_fail(struct compiler *c, const struct position *at, const char *tag,
		   const char *format, ...)
{
	struct compile_error *error = c->error;
	char message[sizeof(error->message)];
	va_list args;

	if (c->failed)
		return false;
	c->failed = true;
	*error = (struct compile_error){ .tag = tag };
	va_start(args, format);
	g_vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	copy_printable(error->message, sizeof(error->message), message, "");
	if (!at)
		return false;
	error->source = at->source;
	error->line = at->line;
	copy_printable(error->file, sizeof(error->file), at->file, "");
	if (at->at)
		make_excerpt(error, at);
	return false;
}

void compiler_blame(struct compiler *c, const struct position *at)
{
	struct compile_error error = *c->error;

	c->failed = false;
	compiler_fail(c, at, error.tag, "%s", error.message);
}

void near_name_consider(struct near_name *near, const char *name)
{
	size_t distance =
		g_ascii_strcasecmp(near->wanted, name) ? suggest_distance(near->wanted, name) : 0;

	if (distance > MIN(strlen(near->wanted) / 3, 3) || !strcmp(near->wanted, name))
		return;
	if (!near->best || distance < near->distance ||
	    (distance == near->distance && strcmp(name, near->best) < 0)) {
		near->best = name;
		near->distance = distance;
	}
}

void near_name_consider_keys(struct near_name *near, GHashTable *names)
{
	GHashTableIter iter;
	gpointer name;

	g_hash_table_iter_init(&iter, names);
	while (g_hash_table_iter_next(&iter, &name, NULL))
		near_name_consider(near, name);
}

const char *near_name_hint(struct compiler *c, const struct near_name *near)
{
	if (!near->best)
		return "";
	return compiler_adopt(c->passing, g_strdup_printf("; did you mean %s%s?",
							  near->prefix ?: "", near->best));
}
