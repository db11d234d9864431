// SPDX-License-Identifier: GPL-2.0
/* Translators and xlate. A translation is its input, until a member or the whole is asked for. */
#include "consumer/compiler/check/check.h"

#include <string.h>

static struct definition *member_named(const struct translator *translator, const char *name)
{
	for (uint32_t i = 0; i < translator->count; i++) {
		if (!strcmp(translator->members[i].declared.name, name))
			return &translator->members[i];
	}
	return NULL;
}

static bool is_convertible(const struct type *wanted, const struct type *given)
{
	return (type_is_integer(wanted) && type_is_integer(given)) ||
	       pointers_agree(wanted, given) ||
	       (wanted->kind == TYPE_STRING && type_is_text(given));
}

static const struct translator *find(const struct compiler *c, const struct type *output,
				     const struct type *input,
				     bool (*suits)(const struct type *, const struct type *))
{
	for (guint i = 0; i < c->scope->translators->len; i++) {
		const struct translator *translator = c->scope->translators->pdata[i];

		if (type_same(translator->output, output) && suits(translator->input, input))
			return translator;
	}
	return NULL;
}

static void add_member(struct compiler *c, struct translator *translator,
		       const struct declarator *declared, const struct syntax_node *node)
{
	struct definition *definition = &translator->members[translator->count];
	struct member member = { 0 };

	if (!type_find_member(c, translator->output, node->text, &member, NULL))
		compiler_fail(c, &node->position, "D_XLATE_MEMB",
			      "translator member %s is not a member of %s", node->text,
			      type_name(c, translator->output));
	else if (member_named(translator, node->text))
		compiler_fail(c, &node->position, "D_XLATE_MEMB",
			      "translator member %s is defined twice", node->text);
	if (c->failed)
		return;
	*definition = (struct definition){ *declared, node->a, .is_member = true,
					   .in_library = c->in_library };
	definition->declared.name = node->text;
	definition->declared.type = member.type;
	translator->count++;
	if (!c->in_library)
		g_ptr_array_add(c->scope->inlines, definition);
}

void declare_translator(struct compiler *c, const struct declarator *declared,
			const struct syntax_node *members)
{
	struct translator *translator = NEW(c->passing, struct translator, 1);
	const struct type *output = declared->type, *input = declared->key_types[0];

	if (!type_has_members(output) || !type_complete(c, output))
		compiler_fail(c, &declared->position, "D_XLATE_SOU",
			      "translator output type must be a struct or union that is defined");
	else if (find(c, output, input, type_same))
		compiler_fail(c, &declared->position, "D_XLATE_REDECL",
			      "translator from %s to %s has already been declared",
			      type_name(c, input), type_name(c, output));
	*translator =
		(struct translator){ output, input, 0,
				     NEW(c->passing, struct definition, node_count(members)) };
	for (; members && !c->failed; members = members->next)
		add_member(c, translator, declared, members);
	g_ptr_array_add(c->scope->translators, translator);
	if (c->in_library && input->kind == TYPE_POINTER && !output->translator)
		((struct type *)output)->translator = translator;
}

struct expr *check_xlate(struct checker *k, const struct syntax_node *node)
{
	const struct type *output =
		node->type->kind == TYPE_POINTER ? node->type->target : node->type;
	struct expr *input = expr_decay(k, check_value(k, node->a)), *result;
	const struct translator *translator =
		find(k->c, output, input->type, type_same) ?:
			find(k->c, output, input->type, is_convertible);

	if (!translator)
		return check_fail(k, node, "D_XLATE_NONE", "cannot translate from \"%s\" to \"%s\"",
				  type_name(k->c, input->type), type_name(k->c, node->type));
	input = expr_coerce(k, input, translator->input);
	if (!input)
		return check_fail(k, node, "D_XLATE_NONE",
				  "the translator's input is another type of that name");
	if (translator == output->translator && output != node->type)
		return expr_retype(k, input, node->type);
	result = expr_sequence(k, NULL, expr_shared(k, input));
	result->type = node->type;
	result->translator = translator;
	return result;
}

static const struct expr *xlate_within(const struct expr *expr)
{
	while (expr->kind == EXPR_SEQUENCE && !expr->translator)
		expr = expr->in[1];
	return expr->translator ? expr : NULL;
}

bool expr_is_translated(const struct expr *expr)
{
	const struct type *type =
		expr->type->kind == TYPE_POINTER ? expr->type->target : expr->type;

	if (expr->kind == EXPR_MEMORY)
		return expr->type->translator;
	return type_has_members(type) && xlate_within(expr);
}

struct translation {
	const struct translator *translator;
	struct expr *first; /* works out the input */
	struct expr *input;
};

static struct translation open_translation(struct checker *k, struct expr *object)
{
	const struct translator *translator = object->type->translator;
	const struct expr *xlate = xlate_within(object);
	struct expr *input;

	if (xlate)
		return (struct translation){ xlate->translator, object, xlate->in[1] };
	input = expr_shared(k, expr_address(k, object, translator->input));
	return (struct translation){ translator, input, input };
}

static struct expr *translate(struct checker *k, const struct syntax_node *node,
			      const struct translation *translation, struct definition *member)
{
	const struct inline_binding input = { member->declared.key_names[0], translation->input,
					      NULL };

	return expand_definition(k, node, member, &input);
}

struct expr *check_translated(struct checker *k, const struct syntax_node *node,
			      struct expr *object)
{
	struct translation translation = open_translation(k, object);
	struct definition *member = member_named(translation.translator, node->text);

	if (member)
		return expr_sequence(k, translation.first,
				     translate(k, node, &translation, member));
	check_member_exists(k, node, translation.translator->output);
	return check_fail(k, node, "D_XLATE_NOCONV",
			  "translator does not define conversion for member: %s", node->text);
}

struct expr *check_whole_translation(struct checker *k, const struct syntax_node *node,
				     struct expr *object)
{
	struct translation translation = open_translation(k, object);
	const struct translator *translator = translation.translator;
	struct expr *whole, *steps;

	if (object->type->kind == TYPE_POINTER)
		return check_fail(
			k, node, "D_OP_DYN",
			"a translated pointer has no value; it can only be followed, with -> or *");
	whole = expr_temporary(k, translator->output);
	steps = expr_sequence(k, translation.first,
			      expr_assign(k, whole, expr_new(k, EXPR_WORDS, whole->type)));
	for (uint32_t i = 0; i < translator->count && !k->c->failed; i++) {
		struct definition *member = &translator->members[i];
		struct expr *value = translate(k, node, &translation, member);

		if (expr_is_translated(value))
			value = check_whole_translation(k, node, value);
		steps = expr_sequence(
			k, steps,
			expr_assign(k, expr_member(k, node, whole, member->declared.name), value));
	}
	return expr_sequence(k, steps, whole);
}
