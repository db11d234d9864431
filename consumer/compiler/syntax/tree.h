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
	NODE_XLATE, /* xlate <type> (a) */
	NODE_IF, /* if (a) the list b else the list c */
};

struct kernel_name;

struct syntax_node {
	enum node_kind kind;
	uint32_t depth;
	struct position position;
	const char *text;
	const char *module;
	uint64_t value;
	const struct type *type;
	const struct kernel_name *kernel_name; /* that @type is built on, or NULL */
	struct syntax_node *a, *b, *c;
	struct syntax_node *next; /* in a list */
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
	struct syntax_node *predicate; /* or NULL */
	struct syntax_node *statements;
};

/* The args[] of the built-in library's "probe P:::a, P:::b (values) = (args);". */
struct probe_declaration {
	struct description *probes;
	struct syntax_node *values; /* the names of what a source gives */
	struct syntax_node *args; /* each a cast or an xlate of one of those */
};

/*
 * One of its clauses. "descriptions /predicate/ probe P:::a (values);" fires that probe.
 * "descriptions /predicate/ for P:::a, P:::b { statements }" runs if any of those is enabled.
 */
struct probe_source {
	struct clause_syntax clause;
	struct description *probes;
	struct syntax_node *values;
	bool fires;
	uint32_t rank; /* its place among all that have been parsed, from 1 */
};

/*
 * What the parser asks of the checker. As in C, a declaration changes how the text after it parses,
 * so it takes effect at once. Errors go to compiler_fail().
 */
struct declaration_ops {
	/* Whether @name is something other than a type. */
	bool (*knows)(struct compiler *c, const char *name);
	/* @name has stood in an expression, or been assigned to. The string is not copied. */
	void (*note_mentioned)(struct compiler *c, const char *name);
	void (*note_assigned)(struct compiler *c, const char *name);
	/* False if @node is not an integer constant. */
	bool (*evaluate)(struct compiler *c, const struct syntax_node *node, int64_t *value);
	/* Refuses a type of which there can be no variable, member or element. */
	bool (*accept_object_type)(struct compiler *c, const struct position *at,
				   const struct type *type);
	void (*declare)(struct compiler *c, enum declared_class class,
			const struct declarator *declared);
	void (*declare_inline)(struct compiler *c, const struct declarator *declared,
			       const struct syntax_node *value);
	void (*declare_enumerator)(struct compiler *c, const struct position *at, const char *name,
				   int64_t value);
	/* @declared has the output's type, and the input as its one key. A member is text = a. */
	void (*declare_translator)(struct compiler *c, const struct declarator *declared,
				   const struct syntax_node *members);
};

/* Appends the source's clauses to @clauses. All syntax lasts until the compilation ends. */
void parse_source(struct compiler *c, size_t source, GPtrArray *clauses);
/* For the compiler's own pieces of D. Everything in them is placed at @at. */
struct syntax_node *parse_expression_text(struct compiler *c, const char *text,
					  const struct position *at);
const struct type *parse_type_text(struct compiler *c, const char *text, const struct position *at);

static inline uint32_t node_count(const struct syntax_node *list)
{
	uint32_t count = 0;

	for (; list; list = list->next)
		count++;
	return count;
}

#endif
