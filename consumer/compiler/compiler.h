/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the compiler's passes share: syntax/ makes a tree from the text, check/ turns it into typed
 * expressions for each set of args[] types, and generate/ turns those into an image.
 *
 * The first error stands. After it the lexer gives only the end of the input and the other passes
 * give harmless placeholders, so that they need not test each result.
 */
#ifndef CONSUMER_COMPILER_COMPILER_H
#define CONSUMER_COMPILER_COMPILER_H

#include "consumer/compiler/program.h"

#define MAX_NESTING 256 /* of parentheses, statements, declarators and inlines */
#define MAX_TREE_DEPTH 1024 /* which a long chain of operators adds to as well */
#define MAX_TREE_NODES (1U << 20)
#define MAX_SOURCE_CLAUSES 16384
#define MAX_KEYS 32

struct position {
	size_t source;
	const char *file;
	uint32_t line;
	bool in_header; /* cpp has marked it as the system's, so it is C and not D */
	const char *text, *at; /* the whole source, and the place in it */
};

struct compiler {
	const struct compile_request *request;
	struct compile_error *error;
	bool failed;
	GPtrArray *passing; /* memory that lasts for the compilation */
	GPtrArray *lasting; /* memory that the program keeps */
	struct types *types;
	struct script_scope *scope;
	const struct declaration_ops *declarations; /* set with the scope */
	/* Parses the built-in file that declares @name, if there is one; and says whether. */
	bool (*load_library)(struct compiler *c, const char *name);
	struct libraries *libraries;
	GPtrArray *probe_declarations, *probe_sources; /* of the built-in files parsed so far */
	GHashTable *derived_sites; /* see derive_sites() */
	bool in_library; /* a built-in file is at hand, which sees none of the script's names */
	bool *macro_args_used;
	bool uses_name; /* the request's wanted_name */
	GPtrArray *notices; /* for the program, which keeps the strings */
	uint32_t nodes;
	const struct position *place; /* of what is being checked, for errors in kernel types */
};

/* Zeroed memory. */
void *compiler_alloc(GPtrArray *arena, size_t size);
void *compiler_adopt(GPtrArray *arena, void *memory);
#define NEW(arena, type, count) ((type *)compiler_alloc(arena, sizeof(type) * (count)))

static inline const struct compile_options *compiler_options(const struct compiler *c)
{
	return c->request->options;
}

static inline uint32_t whole_words(uint32_t size)
{
	return (size + 7) & ~7U;
}

/* @at may be NULL. Returns false. */
bool compiler_fail(struct compiler *c, const struct position *at, const char *tag,
		   const char *format, ...) G_GNUC_PRINTF(4, 5);

/* Moves the error that has been reported to @at. */
void compiler_blame(struct compiler *c, const struct position *at);

/* Finds the name that was probably meant. */
struct near_name {
	const char *wanted;
	const char *prefix; /* of the name in the hint, or NULL */
	const char *best;
	size_t distance;
};

void near_name_consider(struct near_name *near, const char *name);
void near_name_consider_keys(struct near_name *near, GHashTable *names);
/* "; did you mean x?", or "". */
const char *near_name_hint(struct compiler *c, const struct near_name *near);

#endif
