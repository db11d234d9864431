// SPDX-License-Identifier: GPL-2.0
/* Checking the conversions of printf() and printa() against what they are given. */
#include "consumer/compiler/check/check.h"

#include <string.h>

static const struct format *check_format(struct checker *k, const struct syntax_node *node,
					 const char *action)
{
	const struct expr *text = check_value(k, node);
	struct format *format;
	struct fbu_error err;

	if (text->kind != EXPR_TEXT) {
		check_fail(k, node, "D_PRINTF_ARG_FMT",
			   "%s( ) argument #1 must be a string constant", action);
		return NULL;
	}
	if (!*text->text) {
		check_fail(k, node, "D_PRINTF_FMT_EMPTY", "%s( ) format string is empty", action);
		return NULL;
	}
	format = format_parse(text->text, &err);
	if (!format) {
		check_fail(k, node, "D_PRINTF_CONV", "%s", err.message);
		return NULL;
	}
	return compiler_adopt(k->c->lasting, format);
}

/* NULL if the conversion suits the type; else what it wants. */
static const char *conversion_wants(char conversion, const struct type *type)
{
	switch (conversion) {
	case 's':
	case 'S':
		if (type_is_enum(type))
			return "a string, such as nameof( ) gives of an enum";
		return type->kind == TYPE_STRING ? NULL : "char [] or string (or use stringof)";
	case 'k':
		return type_is_stack(type) ? NULL : "stack";
	case 'A':
		return type_is_user_name(type) ? NULL : "usym( ), ufunc( ), umod( ) or uaddr( )";
	case 'a':
		if (type->kind == TYPE_SYMBOL || type->kind == TYPE_MODULE)
			return NULL;
		G_GNUC_FALLTHROUGH;
	case 'p':
	case 'x':
	case 'X':
		return type_is_scalar(type) ? NULL : "pointer or integer";
	default:
		if (strchr("eEfgG", conversion))
			return "float, double, or long double, which D does not have";
		return type_is_integer(type) ? NULL : "char, short, int, long, or long long";
	}
}

/* The arguments of a printf() that are still to be taken. */
struct format_arguments {
	const struct syntax_node *call;
	const struct syntax_node *next;
	uint32_t taken;
};

static struct expr *take_argument(struct checker *k, struct format_arguments *arguments,
				  uint32_t conversion, const char *tag)
{
	const struct syntax_node *node = arguments->next;

	if (!node)
		return check_fail(
			k, arguments->call, tag,
			"printf( ) prototype mismatch: conversion #%u is missing a corresponding value argument",
			conversion);
	arguments->next = node->next;
	arguments->taken++;
	return check_value(k, node);
}

static void check_star(struct checker *k, struct format_arguments *arguments, uint32_t conversion,
		       struct step *step)
{
	const struct syntax_node *node = arguments->next;
	struct expr *value = take_argument(k, arguments, conversion, "D_PRINTF_DYN_PROTO");

	if (!type_is_integer(value->type))
		check_fail(
			k, node, "D_PRINTF_DYN_TYPE",
			"printf( ) argument #%u is the * of conversion #%u, so it must be an integer, not \"%s\"",
			arguments->taken, conversion, type_name(k->c, value->type));
	step_add_value(k, step, expr_convert(k, value, k->c->types->int64));
}

static void check_conversion(struct checker *k, struct format_arguments *arguments,
			     const struct format_item *item, uint32_t number, struct step *step)
{
	const struct syntax_node *node;
	struct expr *value;
	const char *wants;

	if (item->flags & FORMAT_AGGREGATION)
		check_fail(
			k, arguments->call->a, "D_PRINTF_AGG_CONV",
			"%%@ conversion requires an aggregation and is not for use with printf( )");
	if (item->flags & FORMAT_STAR_WIDTH)
		check_star(k, arguments, number, step);
	if (item->flags & FORMAT_STAR_PRECISION)
		check_star(k, arguments, number, step);
	node = arguments->next ?: arguments->call;
	value = take_argument(k, arguments, number, "D_PRINTF_ARG_PROTO");
	if (g_ascii_tolower(item->conversion) == 's' && type_is_text(value->type))
		value = expr_stringof(k, value);
	value = expr_decay(k, value);
	if (item->conversion == 'A' && type_is_scalar(value->type))
		value = expr_user_name(k, value, k->c->types->user_address);
	wants = conversion_wants(item->conversion, value->type);
	if (wants)
		check_fail(
			k, node, "D_PRINTF_ARG_TYPE",
			"printf( ) argument #%u is incompatible with conversion #%u prototype: %%%c takes %s, not \"%s\"",
			arguments->taken, number, item->conversion, wants,
			type_name(k->c, value->type));
	step_add_value(k, step, value);
}

void check_printf(struct checker *k, const struct syntax_node *call, struct step *step)
{
	const struct format *format = step->action.format = check_format(k, call->a, "printf");
	struct format_arguments arguments = { call, call->a->next, 1 };

	for (uint32_t i = 0; format && i + 1 < format->count && !k->c->failed; i++)
		check_conversion(k, &arguments, &format->items[i], i + 1, step);
	if (arguments.next)
		check_fail(
			k, arguments.next, "D_PRINTF_ARG_EXTRA",
			"printf( ) prototype mismatch: only %u argument%s required by this format string",
			arguments.taken, arguments.taken == 1 ? "" : "s");
}

void check_printa_format(struct checker *k, const struct syntax_node *node, struct step *step,
			 const struct tally *first)
{
	const struct format *format = step->action.format = check_format(k, node, "printa");
	uint32_t keys = 0, values = 0, aggregations = step->action.aggregation_count;

	for (uint32_t i = 0; format && i + 1 < format->count && !k->c->failed; i++) {
		const struct format_item *item = &format->items[i];
		bool is_value = item->flags & FORMAT_AGGREGATION;
		const struct type *type;
		const char *wants;

		if (item->flags & (FORMAT_STAR_WIDTH | FORMAT_STAR_PRECISION))
			check_fail(k, node, "D_PRINTF_DYN_PROTO",
				   "printa( ) conversion #%u cannot take a * width", i + 1);
		if (is_value ? ++values > aggregations && aggregations > 1 :
			       keys == first->keys.count) {
			check_fail(
				k, node, "D_PRINTF_ARG_PROTO",
				"printa( ) prototype mismatch: conversion #%u is missing a corresponding %s",
				i + 1, is_value ? "aggregation" : "key");
			return;
		}
		type = is_value ? k->c->types->int64 : first->keys.types[keys++];
		wants = is_value && strchr("eEfgG", item->conversion) ?
				NULL :
				conversion_wants(item->conversion, type);
		if (wants)
			check_fail(
				k, node, "D_PRINTF_ARG_TYPE",
				"printa( ) %s is incompatible with conversion #%u prototype: %%%c takes %s, not \"%s\"",
				is_value ? "value" : "key", i + 1, item->conversion, wants,
				type_name(k->c, type));
	}
}
