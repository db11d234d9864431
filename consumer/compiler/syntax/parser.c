// SPDX-License-Identifier: GPL-2.0
/* The parser's handling of tokens, and its top level: clauses and their statements. */
#include "consumer/compiler/syntax/parser.h"

#include "provider/probes/unmatched.h"

#include <string.h>

static const char *const keywords[] = {
	"auto",	    "break",	"case",	    "char",   "const",	"continue",   "counter", "default",
	"do",	    "double",	"else",	    "enum",   "extern", "float",      "for",	 "goto",
	"if",	    "import",	"inline",   "int",    "long",	"offsetof",   "probe",	 "provider",
	"register", "restrict", "return",   "self",   "short",	"signed",     "sizeof",	 "static",
	"string",   "stringof", "struct",   "switch", "this",	"translator", "typedef", "union",
	"unsigned", "void",	"volatile", "while",  "xlate",	NULL,
};

bool is_keyword(const char *name)
{
	return g_strv_contains(keywords, name);
}

const struct syntax_token *parser_peek(struct parser *p)
{
	if (!p->has_token || p->c->failed) {
		p->after = p->lexer;
		p->token = lexer_next(&p->after);
		if (p->fixed)
			p->token.position = *p->fixed;
		p->has_token = true;
	}
	return &p->token;
}

struct syntax_token parser_advance(struct parser *p)
{
	parser_peek(p);
	p->lexer = p->after;
	p->has_token = false;
	return p->token;
}

bool parser_is_next(struct parser *p, const char *text)
{
	const struct syntax_token *token = parser_peek(p);

	return (token->kind == TOKEN_OPERATOR || token->kind == TOKEN_NAME) &&
	       !strcmp(token->text, text);
}

bool parser_accept(struct parser *p, const char *text)
{
	if (!parser_is_next(p, text))
		return false;
	parser_advance(p);
	return true;
}

void parser_syntax_error(struct parser *p, const char *wanted)
{
	const struct syntax_token *token = parser_peek(p);
	const char *joint = wanted ? ": expected " : "";

	/* The end is shown after the last token, not on an empty line below it. */
	if (token->kind == TOKEN_END || p->fixed)
		compiler_fail(p->c, p->fixed ?: &p->lexer.position, "D_SYNTAX",
			      "syntax error near end of input%s%s", joint, wanted ?: "");
	else
		compiler_fail(p->c, &token->position, "D_SYNTAX", "syntax error near \"%.*s\"%s%s",
			      (int)MIN(p->after.position.at - token->position.at, 80),
			      token->position.at, joint, wanted ?: "");
}

void parser_expect(struct parser *p, const char *text)
{
	char quoted[16];

	if (parser_accept(p, text))
		return;
	g_snprintf(quoted, sizeof(quoted), "\"%s\"", text);
	parser_syntax_error(p, quoted);
}

const char *parser_expect_name(struct parser *p)
{
	if (parser_peek(p)->kind != TOKEN_NAME || is_keyword(parser_peek(p)->text))
		parser_syntax_error(p, "a name");
	return parser_advance(p).text;
}

bool parser_enter(struct parser *p)
{
	if (p->nesting >= MAX_NESTING)
		compiler_fail(p->c, &parser_peek(p)->position, "D_LIMIT",
			      "the script nests more than %d levels deep", MAX_NESTING);
	if (p->c->failed)
		return false;
	p->nesting++;
	return true;
}

void parser_leave(struct parser *p)
{
	p->nesting--;
}

struct syntax_node *node_new(struct parser *p, enum node_kind kind, const struct position *at)
{
	struct syntax_node *node = NEW(p->c->passing, struct syntax_node, 1);

	if (++p->c->nodes > MAX_TREE_NODES)
		compiler_fail(p->c, at, "D_LIMIT", "the script has more than %u terms",
			      MAX_TREE_NODES);
	node->kind = kind;
	node->position = *at;
	node->text = "";
	node->type = kind == NODE_INTEGER ? p->c->types->int_type : NULL;
	return node;
}

struct syntax_node *node_join(struct parser *p, struct syntax_node *node, struct syntax_node *a,
			      struct syntax_node *b, struct syntax_node *c)
{
	struct syntax_node *lists[] = { node->a = a, node->b = b, node->c = c };

	for (size_t i = 0; i < G_N_ELEMENTS(lists); i++) {
		for (const struct syntax_node *child = lists[i]; child; child = child->next)
			node->depth = MAX(node->depth, child->depth + 1);
	}
	if (node->depth > MAX_TREE_DEPTH)
		compiler_fail(p->c, &node->position, "D_LIMIT",
			      "an expression may chain at most %d operators", MAX_TREE_DEPTH);
	return node;
}

static struct syntax_node *parse_statement(struct parser *p);

/* From after the opening brace. */
struct syntax_node *parse_block(struct parser *p)
{
	struct syntax_node *first = NULL, **link = &first;

	while (!parser_accept(p, "}")) {
		if (parser_peek(p)->kind == TOKEN_END) {
			parser_syntax_error(p, "\"}\"");
			break;
		}
		for (*link = parse_statement(p); *link;)
			link = &(*link)->next;
	}
	return first;
}

static struct syntax_node *parse_if(struct parser *p)
{
	struct syntax_token keyword = parser_advance(p);
	struct syntax_node *condition, *then;

	parser_expect(p, "(");
	condition = parse_expression(p);
	parser_expect(p, ")");
	then = parse_statement(p);
	return node_join(p, node_new(p, NODE_IF, &keyword.position), condition, then,
			 parser_accept(p, "else") ? parse_statement(p) : NULL);
}

static void refuse_foreign_statement(struct parser *p)
{
	static const char *const foreign[] = { "for",  "while",	 "do",	  "switch",
					       "goto", "return", "break", "continue" };

	for (size_t i = 0; i < G_N_ELEMENTS(foreign); i++) {
		if (parser_is_next(p, foreign[i]))
			compiler_fail(
				p->c, &parser_peek(p)->position, "D_SYNTAX",
				"syntax error near \"%s\": D has no loops or jumps, only if and else",
				foreign[i]);
	}
	if (at_known_type(p))
		compiler_fail(p->c, &parser_peek(p)->position, "D_SYNTAX",
			      "syntax error near \"%s\": declarations go outside the clauses",
			      parser_peek(p)->text);
}

/* A list, which may be empty. */
static struct syntax_node *parse_statement(struct parser *p)
{
	struct syntax_node *statement = NULL;

	if (!parser_enter(p))
		return NULL;
	refuse_foreign_statement(p);
	if (parser_accept(p, "{")) {
		statement = parse_block(p);
	} else if (parser_is_next(p, "if")) {
		statement = parse_if(p);
	} else if (!parser_accept(p, ";")) {
		statement = parse_expression(p);
		if (!parser_is_next(p, "}"))
			parser_expect(p, ";");
	}
	parser_leave(p);
	return statement;
}

/* "uprobe:/bin/sh:main" would be read as a predicate, in which no colon can follow a name. */
static void refuse_path(struct parser *p, const struct description *description)
{
	const char *path = p->lexer.position.at;
	size_t length = strspn(path, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "/._+-");
	g_autofree char *whole = NULL, *why = NULL;

	if (*path != '/' || path[length] != ':')
		return;
	whole = g_strdup_printf("%s%.*s", description->text, (int)strcspn(path, " \t\n{,"), path);
	why = unmatched_syntax(whole);
	if (why)
		compiler_fail(p->c, &description->position, "D_SYNTAX", "%s", why);
}

struct description *parse_descriptions(struct parser *p)
{
	struct description *first = NULL, **link = &first;

	do {
		const char *start;

		*link = NEW(p->c->passing, struct description, 1);
		p->has_token = false;
		lexer_skip(&p->lexer);
		(*link)->position = p->lexer.position;
		start = p->lexer.position.at;
		(*link)->text = lexer_description(&p->lexer);
		if (p->lexer.position.at == start)
			parser_syntax_error(p, "a probe description");
		refuse_path(p, *link);
		link = &(*link)->next;
	} while (parser_accept(p, ","));
	return first;
}

void parse_clause_head(struct parser *p, struct clause_syntax *clause)
{
	clause->descriptions = parse_descriptions(p);
	if (parser_accept(p, "/")) {
		clause->predicate = parse_expression(p);
		parser_expect(p, "/");
	}
}

static struct clause_syntax *parse_clause(struct parser *p)
{
	struct clause_syntax *clause = NEW(p->c->passing, struct clause_syntax, 1);

	parse_clause_head(p, clause);
	if (parser_accept(p, "{"))
		clause->statements = parse_block(p);
	else if (parser_peek(p)->kind != TOKEN_END)
		parser_syntax_error(p, "actions { } following the probe description");
	return clause;
}

static struct parser parser_at(struct compiler *c, const struct position *at, const char *text)
{
	struct parser p = { .c = c, .lexer = { .c = c, .position = *at } };

	p.lexer.position.text = p.lexer.position.at = text;
	p.lexer.obeyed = NEW(c->passing, const char *, 1);
	*p.lexer.obeyed = text;
	return p;
}

/* The next byte that matters. What follows at the top level may not be a token. */
static char next_byte(struct parser *p)
{
	p->has_token = false;
	lexer_skip(&p->lexer);
	return p->c->failed ? '\0' : *p->lexer.position.at;
}

static struct parser parser_of(struct compiler *c, const struct script_source *source, size_t index)
{
	struct position start = { .source = index, .file = source->name };
	struct parser p;

	if (source->size > PROGRAM_MAX_SOURCE_SIZE)
		compiler_fail(c, &start, "D_LIMIT", "the script is larger than %u MiB",
			      PROGRAM_MAX_SOURCE_SIZE >> 20);
	else if (source->size && memchr(source->text, '\0', source->size))
		compiler_fail(c, &start, "D_SYNTAX",
			      "the script holds a NUL byte, so it is not text");
	p = parser_at(c, &start,
		      compiler_adopt(c->passing,
				     g_strndup(source->text ?: "", c->failed ? 0 : source->size)));
	p.lexer.position.line = 1;
	return p;
}

void parse_library(struct compiler *c, const struct script_source *source, const bool *is_abandoned)
{
	struct parser p = parser_of(c, source, 0);

	while (next_byte(&p) && !*is_abandoned) {
		if (next_byte(&p) == ';')
			parser_advance(&p);
		else if (at_declaration(&p))
			parse_declaration(&p);
		else if (c->in_library)
			parse_probe_source(&p);
		else
			compiler_fail(c, &p.lexer.position, "D_LIBRARY_CLAUSE",
				      "a library may hold only declarations, not clauses");
	}
}

void parse_source(struct compiler *c, size_t index, GPtrArray *clauses)
{
	const struct script_source *source = &c->request->sources[index];
	struct position start = { .source = index, .file = source->name };
	struct parser p = parser_of(c, source, index);
	size_t before = clauses->len;

	while (next_byte(&p)) {
		if (next_byte(&p) == ';')
			parser_advance(&p);
		else if (at_declaration(&p))
			parse_declaration(&p);
		else if (clauses->len == MAX_SOURCE_CLAUSES)
			compiler_fail(c, &p.lexer.position, "D_LIMIT",
				      "the program has more than %d clauses", MAX_SOURCE_CLAUSES);
		else
			g_ptr_array_add(clauses, parse_clause(&p));
	}
	if (clauses->len == before && !compiler_options(c)->empty && !p.has_declarations)
		compiler_fail(c, &start, "D_EMPTY", "empty D program translation unit");
}

struct syntax_node *parse_expression_text(struct compiler *c, const char *text,
					  const struct position *at)
{
	struct parser p = parser_at(c, at, text);

	p.fixed = at;
	return parse_expression(&p);
}

const struct type *parse_type_text(struct compiler *c, const char *text, const struct position *at)
{
	struct parser p = parser_at(c, at, text);

	p.fixed = at;
	return parse_type_name(&p, NULL);
}
