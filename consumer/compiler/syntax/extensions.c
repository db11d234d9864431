// SPDX-License-Identifier: GPL-2.0
/* GNU C, as far as the system's headers need: attributes that change a layout, and what to skip. */
#include "consumer/compiler/syntax/parser.h"

#include <string.h>

#define GREATEST_ALIGNMENT 16
#define MAX_ALIGNMENT (1 << 16)

static const struct {
	const char *name;
	uint32_t size;
} modes[] = {
	{ "QI", 1 }, { "byte", 1 }, { "HI", 2 },      { "SI", 4 },
	{ "DI", 8 }, { "word", 8 }, { "pointer", 8 }, { "TI", 16 },
};

void skip_parenthesized(struct parser *p)
{
	for (unsigned int open = 1; open; parser_advance(p)) {
		if (parser_peek(p)->kind == TOKEN_END) {
			parser_syntax_error(p, "\")\"");
			return;
		}
		open += parser_is_next(p, "(") - parser_is_next(p, ")");
	}
}

/* Whether @text is @name, or that between double underscores. */
static bool is_spelled(const char *text, const char *name)
{
	size_t length = strlen(name);

	return !strcmp(text, name) ||
	       (g_str_has_prefix(text, "__") && !strncmp(text + 2, name, length) &&
		!strcmp(text + 2 + length, "__"));
}

static uint32_t parse_power_of_two(struct parser *p)
{
	struct position at = parser_peek(p)->position;
	int64_t value = 1;

	if (at_known_type(p))
		return type_alignment(parse_type_name(p, NULL));
	if (!p->c->declarations->evaluate(p->c, parse_conditional(p), &value) || value < 1 ||
	    value > MAX_ALIGNMENT || value & (value - 1))
		compiler_fail(p->c, &at, "D_DECL_ATTR",
			      "expected a constant power of two, of at most %d", MAX_ALIGNMENT);
	return p->c->failed ? 1 : value;
}

static uint32_t parse_mode(struct parser *p)
{
	struct syntax_token mode = parser_advance(p);

	for (size_t i = 0; i < G_N_ELEMENTS(modes); i++) {
		if (is_spelled(mode.text, modes[i].name))
			return modes[i].size;
	}
	return compiler_fail(p->c, &mode.position, "D_UNSUPPORTED", "the mode %s is not supported",
			     mode.text);
}

static void parse_attribute(struct parser *p, struct attributes *attributes)
{
	const char *name = parser_advance(p).text;
	bool has_arguments = parser_accept(p, "(");
	struct packing *packing = &attributes->packing;

	packing->is_packed |= is_spelled(name, "packed");
	if (is_spelled(name, "aligned") || !strcmp(name, "_Alignas")) {
		uint32_t align = has_arguments ? parse_power_of_two(p) : GREATEST_ALIGNMENT;

		packing->align = MAX(packing->align, align);
	} else if (has_arguments && is_spelled(name, "mode")) {
		attributes->mode = parse_mode(p);
	} else if (has_arguments && is_spelled(name, "vector_size")) {
		attributes->vector = parse_power_of_two(p);
	}
	if (has_arguments)
		skip_parenthesized(p);
}

bool parse_attributes(struct parser *p, struct attributes *attributes)
{
	bool found = false;

	for (; parser_enter(p); found = true) {
		bool is_single = parser_is_next(p, "_Alignas") || parser_is_next(p, "__asm__") ||
				 parser_is_next(p, "_Noreturn");
		bool is_list = !is_single && parser_accept(p, "__attribute__");

		if (is_single)
			parse_attribute(p, attributes);
		for (int i = 0; is_list && i < 2; i++)
			parser_expect(p, "(");
		while (is_list && (parser_peek(p)->kind == TOKEN_NAME || parser_is_next(p, ","))) {
			if (!parser_accept(p, ","))
				parse_attribute(p, attributes);
		}
		for (int i = 0; is_list && i < 2; i++)
			parser_expect(p, ")");
		parser_leave(p);
		if (!is_single && !is_list)
			break;
	}
	return found;
}

const struct type *apply_attributes(struct parser *p, const struct type *type,
				    const struct attributes *attributes)
{
	char name[16];

	if (attributes->mode && type_is_integer(type)) {
		g_snprintf(name, sizeof(name), "%sint%u_t", type->is_signed ? "" : "u",
			   attributes->mode * 8);
		type = type_builtin(p->c, name) ?: type_builtin(p->c, "__int128");
	}
	if (!attributes->vector || !type->size ||
	    (!type_is_integer(type) && type->kind != TYPE_FLOAT))
		return type;
	return type_aligned(p->c, type_array(p->c, type, attributes->vector / type->size),
			    attributes->vector);
}

/* By bytes, since C has tokens that D does not. */
bool skip_function_body(struct parser *p)
{
	struct position *position = &p->lexer.position;
	unsigned int open = 1;

	if (!parser_accept(p, "{"))
		return false;
	while (open && !p->c->failed) {
		lexer_skip(&p->lexer);
		if (!*position->at) {
			parser_syntax_error(p, "\"}\"");
		} else if (*position->at == '"' || *position->at == '\'') {
			lex_quoted(&p->lexer, &(struct syntax_token){ .position = *position });
		} else {
			open += (*position->at == '{') - (*position->at == '}');
			position->at++;
		}
	}
	return true;
}

bool skip_static_assertion(struct parser *p)
{
	if (!parser_accept(p, "_Static_assert"))
		return false;
	parser_expect(p, "(");
	skip_parenthesized(p);
	parser_expect(p, ";");
	return true;
}
