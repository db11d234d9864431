// SPDX-License-Identifier: GPL-2.0
/* Checking the conversions of printf() and printa() against what they are given. */
#include "consumer/compiler/check/check.h"

#include "consumer/compiler/check/shell.h"

#include <string.h>

/* Of a command's constant text. Linux passes no longer argument to the shell. */
#define MAX_COMMAND_LENGTH (128 << 10)
#define MAX_COMMAND_VALUES 64

static struct format *check_format(struct checker *k, const struct syntax_node *node,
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
	if (!*text->text && strcmp(action, "freopen") != 0) {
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
			return type->kind == TYPE_FLOAT ? NULL : "float, double, or long double";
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
			"%s( ) prototype mismatch: conversion #%u is missing a corresponding value argument",
			arguments->call->text, conversion);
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
			"%s( ) argument #%u is the * of conversion #%u, so it must be an integer, not \"%s\"",
			arguments->call->text, arguments->taken, conversion,
			type_name(k->c, value->type));
	step_add_value(k, step, expr_convert(k, value, k->c->types->int64));
}

static void check_conversion(struct checker *k, struct format_arguments *arguments,
			     const struct format_item *item, uint32_t number, struct step *step)
{
	const struct syntax_node *node;
	struct expr *value;
	const char *wants;

	if (item->flags & FORMAT_AGGREGATION)
		check_fail(k, arguments->call->a, "D_PRINTF_AGG_CONV",
			   "%%@ conversion requires an aggregation and is not for use with %s( )",
			   arguments->call->text);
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
			"%s( ) argument #%u is incompatible with conversion #%u prototype: %%%c takes %s, not \"%s\"",
			arguments->call->text, arguments->taken, number, item->conversion, wants,
			type_name(k->c, value->type));
	step_add_value(k, step, value);
}

void check_printf(struct checker *k, const struct syntax_node *call, struct step *step)
{
	const struct format *format = step->action.format = check_format(k, call->a, call->text);
	struct format_arguments arguments = { call, call->a->next, 1 };

	for (uint32_t i = 0; format && i + 1 < format->count && !k->c->failed; i++)
		check_conversion(k, &arguments, &format->items[i], i + 1, step);
	if (arguments.next)
		check_fail(
			k, arguments.next, "D_PRINTF_ARG_EXTRA",
			"%s( ) prototype mismatch: only %u argument%s required by this format string",
			call->text, arguments.taken, arguments.taken == 1 ? "" : "s");
}

/* NULL if the conversion may give text of the traced system's; else what it gives, or the like. */
static const char *own_text(const struct format_item *item, const struct expr *value)
{
	if (item->conversion == 's' && value->kind == EXPR_TEXT && item->precision < 0 &&
	    !(item->flags & FORMAT_STAR_PRECISION))
		return value->text;
	return strchr("sScCaAk", item->conversion) ? NULL : "0";
}

void check_command(struct checker *k, const struct syntax_node *call, struct step *step)
{
	g_autoptr(GString) command = g_string_new(NULL);
	struct format *format;
	uint32_t value = 0;

	check_printf(k, call, step);
	format = (struct format *)step->action.format;
	if (step->value_count > MAX_COMMAND_VALUES)
		check_fail(k, call, "D_LIMIT", "%s( ) takes at most %d values", call->text,
			   MAX_COMMAND_VALUES);
	for (uint32_t i = 0; !k->c->failed && i + 1 < format->count; i++, value++) {
		struct format_item *item = &format->items[i];
		enum format_quoting quoting = FORMAT_UNQUOTED;
		const char *text, *danger = NULL;

		value += format_star_count(item);
		text = own_text(item, step->values[value]);
		g_string_append(command, item->text);
		if (command->len > MAX_COMMAND_LENGTH)
			check_fail(k, call, "D_LIMIT", "%s( ) takes at most %d bytes", call->text,
				   MAX_COMMAND_LENGTH);
		else if (!text && step->action.kind == ACTION_SYSTEM)
			danger = shell_quoting(command->str, &quoting);
		if (danger)
			check_fail(
				k, call->a, "D_SYSTEM_QUOTING",
				"system( ) conversion #%u stands %s, where traced text could not be kept from running",
				i + 1, danger);
		item->quoting = text ? FORMAT_OWN_TEXT : quoting;
		g_string_append(command, text ?: "0");
	}
}

/* Each * takes the next key. */
static void check_star_keys(struct checker *k, const struct syntax_node *node,
			    const struct format_item *item, const struct tuple *tuple,
			    uint32_t *keys)
{
	int stars = format_star_count(item);

	for (; stars && !k->c->failed; stars--) {
		if (*keys == tuple->count)
			check_fail(
				k, node, "D_PRINTF_DYN_PROTO",
				"printa( ) prototype mismatch: a * is missing a corresponding key");
		else if (!type_is_integer(tuple->types[(*keys)++]))
			check_fail(k, node, "D_PRINTF_DYN_TYPE",
				   "printa( ) key #%u is a *, so it must be an integer", *keys);
	}
}

void check_printa_format(struct checker *k, const struct syntax_node *node, struct step *step,
			 const struct tally *first)
{
	const struct format *format = step->action.format = check_format(k, node, "printa");
	uint32_t keys = 0;

	for (uint32_t i = 0; format && i + 1 < format->count && !k->c->failed; i++) {
		const struct format_item *item = &format->items[i];
		bool is_value = item->flags & FORMAT_AGGREGATION;
		const struct type *type;
		const char *wants;

		check_star_keys(k, node, item, &first->keys, &keys);
		if (!is_value && keys == first->keys.count) {
			check_fail(
				k, node, "D_PRINTF_ARG_PROTO",
				"printa( ) prototype mismatch: conversion #%u is missing a corresponding key",
				i + 1);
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
