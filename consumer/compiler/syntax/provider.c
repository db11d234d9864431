// SPDX-License-Identifier: GPL-2.0
/* The built-in library's probes: their declarations, and the clauses that fire them. */
#include "consumer/compiler/syntax/parser.h"

/* "(a, b)" */
static struct syntax_node *parse_list(struct parser *p)
{
	struct syntax_node *first = NULL, **link = &first;

	parser_expect(p, "(");
	while (!p->c->failed && !parser_accept(p, ")")) {
		if (link != &first)
			parser_expect(p, ",");
		*link = parse_assignment(p);
		link = &(*link)->next;
	}
	return first;
}

void parse_probe_declaration(struct parser *p)
{
	struct probe_declaration *declaration = NEW(p->c->passing, struct probe_declaration, 1);

	declaration->probes = parse_descriptions(p);
	declaration->values = parse_list(p);
	parser_expect(p, "=");
	declaration->args = parse_list(p);
	parser_expect(p, ";");
	for (const struct syntax_node *arg = declaration->args; arg; arg = arg->next) {
		if (arg->kind != NODE_CAST && arg->kind != NODE_XLATE)
			compiler_fail(p->c, &arg->position, "D_SYNTAX",
				      "a member of args[ ] must be a cast or an xlate");
	}
	g_ptr_array_add(p->c->probe_declarations, declaration);
}

void parse_probe_source(struct parser *p)
{
	struct probe_source *source = NEW(p->c->passing, struct probe_source, 1);

	parse_clause_head(p, &source->clause);
	source->fires = parser_accept(p, "probe");
	if (!source->fires)
		parser_expect(p, "for");
	source->probes = parse_descriptions(p);
	if (source->fires) {
		source->values = parse_list(p);
		parser_expect(p, ";");
	} else {
		parser_expect(p, "{");
		source->clause.statements = parse_block(p);
	}
	g_ptr_array_add(p->c->probe_sources, source);
	source->rank = p->c->probe_sources->len;
}
