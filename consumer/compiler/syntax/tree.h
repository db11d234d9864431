/* SPDX-License-Identifier: GPL-2.0 */
/* The syntax tree, and the parser that makes it. Declarations take effect as they are parsed. */
#ifndef CONSUMER_COMPILER_SYNTAX_TREE_H
#define CONSUMER_COMPILER_SYNTAX_TREE_H

#include "consumer/compiler/compiler.h"

enum node_kind {
	NODE_INTEGER, /* value, of type */
	NODE_STRING, /* text */
	NODE_NAME, /* text */
	NODE_SELF, /* self->text */
	NODE_THIS, /* this->text */
	NODE_SYMBOL, /* module`text */
	NODE_AGGREGATION, /* @text */
	NODE_PREFIX, /* text a, where text is the operator */
	NODE_POSTFIX, /* a text */
	NODE_BINARY, /* a text b */
	NODE_ASSIGN, /* a text b */
	NODE_CONDITIONAL, /* a ? b : c */
	NODE_CALL, /* text(the list a) */
	NODE_INDEX, /* a[the list b] */
	NODE_MEMBER, /* a.text, or a->text if value */
	NODE_CAST, /* (type)a */
	NODE_SIZEOF, /* of a, or of type */
	NODE_OFFSETOF, /* offsetof(type, text) */
	NODE_IF, /* if (a) the list b else the list c */
};

struct kernel_name;

struct node {
	enum node_kind kind;
	uint32_t depth;
	struct position position;
	const char *text;
	const char *module;
	uint64_t value;
	const struct type *type;
	const struct kernel_name *kernel_name; /* that @type is built on, or NULL */
	struct node *a, *b, *c;
	struct node *next; /* in a list */
};

enum declared_class {
	CLASS_GLOBAL,
	CLASS_SELF,
	CLASS_THIS,
	CLASS_TYPEDEF,
	CLASS_EXTERN,
};

struct declarator {
	struct position position;
	const char *name; /* or NULL */
	bool is_scoped; /* the name has a backquote, */
	const char *module; /* and perhaps this before it */
	const struct type *type;
	/* Of an associative array. */
	uint32_t key_count;
	const struct type **key_types;
	const char **key_names;
};

struct description {
	struct position position;
	const char *text;
	struct description *next;
};

struct clause_syntax {
	struct description *descriptions;
	struct node *predicate; /* or NULL */
	struct node *statements;
};

/* Appends the source's clauses to @clauses. */
void parse_source(struct compiler *c, size_t source, GPtrArray *clauses);
/* For the compiler's own pieces of D. Everything in them is placed at @at. */
struct node *parse_expression_text(struct compiler *c, const char *text, const struct position *at);
const struct type *parse_type_text(struct compiler *c, const char *text, const struct position *at);

static inline uint32_t node_count(const struct node *list)
{
	uint32_t count = 0;

	for (; list; list = list->next)
		count++;
	return count;
}

#endif
