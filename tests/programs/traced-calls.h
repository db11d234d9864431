/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reads what the tests' D scripts print: for each call, or each group of calls with one stack,
 *
 *   call FUNCTION COUNT [TID CPU VALID ARG0 ... ARG9]
 *
 * with the arguments in hexadecimal, the first VALID of them true, and then the stack as fbtrace
 * shows it.
 */
#ifndef TRACED_CALLS_H
#define TRACED_CALLS_H

#include <err.h>
#include <glib.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TRACED_ARGS 10
#define TRACED_MAX_DEPTH 128

/* The strings last until the program ends. */
struct traced_frame {
	const char *module; /* NULL for a bare address, which is then in @offset */
	const char *function;
	uint64_t offset;
	const char *args; /* what follows the opening parenthesis, or NULL */
};

struct traced_args {
	long valid;
	uint64_t values[TRACED_ARGS];
};

struct traced_call {
	size_t line;
	const char *function;
	long count;
	bool has_args;
	long tid, cpu;
	struct traced_args args;
	const char *stopped; /* the mark of a walk that ended early, or NULL */
	size_t depth;
	struct traced_frame frames[TRACED_MAX_DEPTH];
};

static inline void traced_parse_header(struct traced_call *call, char *text)
{
	call->function = strsep(&text, " ");
	if (!text)
		errx(2, "line %zu has no count", call->line);
	call->count = strtol(text, &text, 10);
	call->has_args = *text;
	call->tid = strtol(text, &text, 10);
	call->cpu = strtol(text, &text, 10);
	call->args.valid = strtol(text, &text, 10);
	for (int i = 0; i < TRACED_ARGS; i++)
		call->args.values[i] = strtoull(text, &text, 16);
	call->stopped = NULL;
	call->depth = 0;
}

static inline void traced_parse_frame(struct traced_call *call, char *text)
{
	struct traced_frame *frame = &call->frames[call->depth];
	bool named = text[strcspn(text, "` ")] == '`';
	char *place;

	if (!named && strncmp(text, "0x", 2) != 0) {
		call->stopped = text;
		return;
	}
	if (call->depth++ == TRACED_MAX_DEPTH)
		errx(2, "the stack at line %zu is too deep", call->line);
	place = strsep(&text, " ");
	*frame = (struct traced_frame){ .args = text && *text == '(' ? text + 1 : NULL };
	if (named) {
		frame->module = strsep(&place, "`");
		frame->function = strsep(&place, "+");
	}
	frame->offset = place ? strtoull(place, NULL, 16) : 0;
}

static inline void traced_each_call(const char *path, void (*visit)(const struct traced_call *))
{
	static struct traced_call call;
	static char *contents;
	char *rest, *text;
	size_t line = 0;

	if (!g_file_get_contents(path, &contents, NULL, NULL))
		err(2, "%s", path);
	for (rest = contents; (text = strsep(&rest, "\n"));) {
		line++;
		text += strspn(text, " \t");
		if (!strncmp(text, "call ", 5)) {
			if (call.function)
				visit(&call);
			call.line = line;
			traced_parse_header(&call, text + 5);
		} else if (*text && call.function) {
			traced_parse_frame(&call, text);
		}
	}
	if (call.function)
		visit(&call);
}

#endif
