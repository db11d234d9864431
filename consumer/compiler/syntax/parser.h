/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of the parser share. It descends recursively, and reads tokens on demand. */
#ifndef CONSUMER_COMPILER_SYNTAX_PARSER_H
#define CONSUMER_COMPILER_SYNTAX_PARSER_H

#include "consumer/compiler/syntax/lexer.h"
#include "consumer/compiler/syntax/tree.h"
#include "consumer/compiler/types/types.h"

struct parser {
	struct compiler *c;
	struct lexer lexer; /* before the next token, since a probe description may come instead */
	struct lexer after; /* past it, if has_token */
	struct syntax_token token;
	bool has_token;
	bool has_declarations;
	bool allows_open_arrays; /* as a member or an extern may be */
	unsigned int nesting;
	const struct position *fixed; /* if set, the position of every node */
};

/* parser.c */

const struct syntax_token *parser_peek(struct parser *p);
struct syntax_token parser_advance(struct parser *p);
/* Whether the next token is that operator or keyword. */
bool parser_is_next(struct parser *p, const char *text);
bool parser_accept(struct parser *p, const char *text);
void parser_expect(struct parser *p, const char *text);
const char *parser_expect_name(struct parser *p);
bool is_keyword(const char *name);
/* Refuses the next token. @wanted may be NULL. */
void parser_syntax_error(struct parser *p, const char *wanted);
/* False, with an error, if that is too deep. Else the caller must parser_leave(). */
bool parser_enter(struct parser *p);
void parser_leave(struct parser *p);
struct syntax_node *node_new(struct parser *p, enum node_kind kind, const struct position *at);
/* Sets the children. Returns @node. */
struct syntax_node *node_join(struct parser *p, struct syntax_node *node, struct syntax_node *a,
			      struct syntax_node *b, struct syntax_node *c);

/* From after the opening brace. */
struct syntax_node *parse_block(struct parser *p);
struct description *parse_descriptions(struct parser *p);
/* The descriptions and the predicate. */
void parse_clause_head(struct parser *p, struct clause_syntax *clause);

/*
 * Parses a library; only a built-in one may have clauses. It stops early if *@is_abandoned is set.
 */
void parse_library(struct compiler *c, const struct script_source *source,
		   const bool *is_abandoned);

/* provider.c: what only the built-in library has */

/* From after the keyword. */
void parse_probe_declaration(struct parser *p);
void parse_probe_source(struct parser *p);

/* extensions.c: what GNU C adds, and the system's headers use */

struct attributes {
	struct packing packing;
	uint32_t mode; /* an integer's size, or 0 */
	uint32_t vector; /* a vector's size, or 0 */
};

/* Takes any attributes that come next. False if there were none. */
bool parse_attributes(struct parser *p, struct attributes *attributes);
/* @type as a mode or a vector's size makes it. */
const struct type *apply_attributes(struct parser *p, const struct type *type,
				    const struct attributes *attributes);
/* Each moves past what it is named for, if that comes next. */
bool skip_function_body(struct parser *p);
bool skip_static_assertion(struct parser *p);
/* Moves past the parenthesis that closes the one just taken. */
void skip_parenthesized(struct parser *p);

/* expression.c */

struct syntax_node *parse_expression(struct parser *p);
struct syntax_node *parse_assignment(struct parser *p);
struct syntax_node *parse_conditional(struct parser *p);

/* specifier.c */

/* Whether the next token surely begins a type: a keyword, or a type that is not the kernel's. */
bool at_known_type(struct parser *p);
const struct type *parse_specifiers(struct parser *p);
/* Also gives the attributes among them, which belong to what is declared. */
const struct type *parse_specifiers_with(struct parser *p, struct attributes *attributes);
/* For the type of @node, which may be NULL. Sets its @kernel_name if the type has one. */
const struct type *parse_specifiers_of(struct parser *p, struct syntax_node *node);

/* declaration.c */

struct declarator parse_declarator(struct parser *p, const struct type *base);
/* With the attributes that follow it, which are added to @attributes. */
struct declarator parse_attributed(struct parser *p, const struct type *base,
				   struct attributes *attributes);
const struct type *parse_type_name(struct parser *p, struct syntax_node *node);
bool at_declaration(struct parser *p);
void parse_declaration(struct parser *p);

#endif
