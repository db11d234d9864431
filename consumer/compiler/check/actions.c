// SPDX-License-Identifier: GPL-2.0
/* The actions that record something for the consumer: one entry and one function for each. */
#include "consumer/compiler/check/check.h"

#include <signal.h>
#include <string.h>

#define ANY_NUMBER 1024
#define MAX_PRINTED_PARTS (1U << 20)

void step_add_value(struct checker *k, struct step *step, struct expr *value)
{
	/* Grown at each power of two. */
	if (!(step->value_count & (step->value_count - 1))) {
		struct expr **values = NEW(k->c->passing, struct expr *, 2 * step->value_count + 1);

		for (uint32_t i = 0; i < step->value_count; i++)
			values[i] = step->values[i];
		step->values = values;
	}
	step->values[step->value_count++] = value;
}

/* "D_TRUNC_AGGARG", for the call of trunc() and "AGGARG". */
static const char *tag_of(const struct syntax_node *call, const char *suffix)
{
	g_autofree char *name =
		g_ascii_strup(!strcmp(call->text, "denormalize") ? "normalize" : call->text, -1);
	g_autofree char *tag = g_strconcat("D_", name, "_", suffix, NULL);

	return g_intern_string(tag);
}

static bool is_aggregation(const struct syntax_node *node)
{
	return (node->kind == NODE_INDEX ? node->a : node)->kind == NODE_AGGREGATION;
}

static struct expr *check_recorded(struct checker *k, const struct syntax_node *call)
{
	struct expr *value;

	if (is_aggregation(call->a))
		return check_fail(
			k, call->a, tag_of(call, "AGG"),
			"%s( ) may not be applied to an aggregation; did you mean printa( )?",
			call->text);
	value = check_value(k, call->a);
	if (!value->type->size)
		return check_fail(k, call->a, tag_of(call, "VOID"),
				  "%s( ) may not be applied to a void expression", call->text);
	return value;
}

static void check_trace(struct checker *k, const struct syntax_node *call, struct step *step)
{
	struct expr *value = check_recorded(k, call);

	step_add_value(k, step, type_is_char_array(value->type) ? expr_stringof(k, value) : value);
}

/* The consumer prints after BTF may be gone, so every struct inside gets its members now. */
static bool complete_within(struct checker *k, const struct type *type, unsigned int depth,
			    uint64_t copies, uint64_t *parts)
{
	*parts += copies;
	if (depth > MAX_NESTING || *parts > MAX_PRINTED_PARTS)
		return false;
	if (type->kind == TYPE_ARRAY)
		return complete_within(k, type->target, depth + 1, copies * MAX(type->count, 1),
				       parts);
	if (!type_has_members(type) || !type->size || !type_complete(k->c, type))
		return true;
	for (uint32_t i = 0; i < type->count; i++) {
		if (!complete_within(k, type->members[i].type, depth + 1, copies, parts))
			return false;
	}
	return true;
}

static void check_print(struct checker *k, const struct syntax_node *call, struct step *step)
{
	struct expr *value = check_recorded(k, call);
	uint64_t parts = 0;

	/* A parameter that is named has a type to show. */
	if (value->kind == EXPR_UNWOUND && value->question && value->question->parameter)
		value = expr_sequence(k, NULL, value);
	if (type_is_opaque(value->type) || value->kind == EXPR_UNWOUND)
		step->action.kind = ACTION_TRACE;
	if (!complete_within(k, value->type, 0, 1, &parts))
		check_fail(k, call->a, "D_LIMIT", "%s has too many parts to print; the limit is %u",
			   type_name(k->c, value->type), MAX_PRINTED_PARTS);
	step_add_value(k, step, value);
}

static void add_integer(struct checker *k, const struct syntax_node *call,
			const struct syntax_node *argument, const char *tag, struct step *step)
{
	struct expr *value = check_value(k, argument);

	if (!type_is_integer(value->type))
		check_fail(k, argument, tag, "%s( ) argument #%u must be an integer, not \"%s\"",
			   call->text, node_count(call->a) - node_count(argument) + 1,
			   type_name(k->c, value->type));
	/* There is no way to act on a value that turns out to be unknown. */
	if (value->kind == EXPR_UNWOUND)
		value = expr_sequence(k, NULL, value);
	step_add_value(k, step, expr_retype(k, value, k->c->types->int64));
}

static void check_tracemem(struct checker *k, const struct syntax_node *call, struct step *step)
{
	struct expr *address = expr_decay(k, check_value(k, call->a));
	const struct syntax_node *size_node = call->a->next;
	const struct expr *size = check_value(k, size_node);

	if (address->type->kind == TYPE_STRING) {
		/* All strsize bytes are there to show, however short the text. */
		address = expr_sequence(k, NULL, address);
		address->longest = 0;
		address = expr_string_address(k, address);
	}
	if (!type_is_scalar(address->type))
		check_fail(k, call->a, "D_TRACEMEM_ADDR",
			   "tracemem( ) argument #1 must be a pointer or an integer, not \"%s\"",
			   type_name(k->c, address->type));
	if (!expr_is_integer_constant(size) || (int64_t)size->value <= 0)
		check_fail(
			k, size_node, "D_TRACEMEM_SIZE",
			"tracemem( ) argument #2 must be a non-zero positive integral constant expression");
	else if (size->value > FBT_MAX_DATA_SIZE)
		check_fail(k, size_node, "D_LIMIT", "a clause may record at most %u bytes",
			   FBT_MAX_DATA_SIZE);
	if (k->c->failed)
		return;
	step_add_value(
		k, step,
		expr_memory(k, type_array(k->c, k->c->types->char_type, size->value), address));
	if (size_node->next)
		add_integer(k, call, size_node->next, "D_TRACEMEM_DYNSIZE", step);
}

static void check_exit(struct checker *k, const struct syntax_node *call, struct step *step)
{
	add_integer(k, call, call->a, "D_PROTO_ARG", step);
}

static void check_speculative(struct checker *k, const struct syntax_node *call, struct step *step)
{
	add_integer(k, call, call->a, "D_PROTO_ARG", step);

	if (!k->c->failed)
		step->values[0] = expr_op(k, FBT_OP_SPECULATE, k->c->types->uint64, NULL, NULL,
					  step->values[0]);
}

static void check_signal(struct checker *k, const struct syntax_node *call, struct step *step)
{
	if (call->a)
		add_integer(k, call, call->a, "D_PROTO_ARG", step);
	else
		step_add_value(k, step, expr_number(k, SIGSTOP));
}

static void check_setopt(struct checker *k, const struct syntax_node *call, struct step *step)
{
	for (const struct syntax_node *argument = call->a; argument; argument = argument->next) {
		struct expr *value = check_value(k, argument);

		if (type_is_text(value->type))
			step_add_value(k, step, expr_stringof(k, value));
		else
			check_fail(k, argument, "D_PROTO_ARG",
				   "setopt( ) takes strings, not \"%s\"",
				   type_name(k->c, value->type));
	}
}

/* Adds the aggregation that @node names to the action. NULL after an error. */
static const struct tally *add_aggregation(struct checker *k, const struct syntax_node *call,
					   const struct syntax_node *node, struct step *step)
{
	struct action *action = &step->action;
	struct near_name near = { .wanted = node->text, .prefix = "@" };
	struct tally *tally;

	if (node->kind != NODE_AGGREGATION) {
		check_fail(k, node, tag_of(call, "AGGARG"),
			   "%s( ) argument #%u must be an aggregation, with no keys", call->text,
			   node_count(call->a) - node_count(node) + 1);
		return NULL;
	}
	tally = g_hash_table_lookup(k->c->scope->tallies, node->text);
	if (!tally) {
		near_name_consider_keys(&near, k->c->scope->tallies);
		check_fail(k, node, tag_of(call, "AGGBAD"), "undefined aggregation: @%s%s",
			   node->text, near_name_hint(k->c, &near));
		return NULL;
	}
	if (!action->aggregations)
		action->aggregations =
			NEW(k->c->lasting, const struct aggregation *, node_count(node));
	action->aggregations[action->aggregation_count++] = tally->aggregation;
	if (action_has_epoch(action->kind)) {
		tally->is_read = true;
		tally->aggregation->has_epoch |=
			k->ending != ONLY_AT_END || tally->is_updated_anytime;
	}
	return tally;
}

static void check_on_aggregation(struct checker *k, const struct syntax_node *call,
				 struct step *step)
{
	if (add_aggregation(k, call, call->a, step) && call->a->next)
		add_integer(k, call, call->a->next, tag_of(call, "SCALAR"), step);
}

static void check_joinable(struct checker *k, const struct syntax_node *node,
			   const struct tally *first, const struct tally *other)
{
	const char *name = first->aggregation->name;

	if (other->keys.count != first->keys.count) {
		check_fail(
			k, node, "D_PRINTA_AGGKEY",
			"printa( ): @%s and @%s do not have matching key signatures: %u and %u keys",
			name, node->text, first->keys.count, other->keys.count);
		return;
	}
	for (uint32_t i = 0; i < first->keys.count; i++) {
		const struct type *a = first->keys.types[i], *b = other->keys.types[i];

		if (a->kind != b->kind || (!type_is_scalar(a) && a->size != b->size))
			check_fail(
				k, node, "D_PRINTA_AGGPROTO",
				"printa( ): @%s and @%s do not have matching key signatures: key #%u is \"%s\" and \"%s\"",
				name, node->text, i + 1, type_name(k->c, a), type_name(k->c, b));
	}
}

static void check_printa(struct checker *k, const struct syntax_node *call, struct step *step)
{
	const struct syntax_node *format = is_aggregation(call->a) ? NULL : call->a;
	const struct syntax_node *node = format ? format->next : call->a;
	const struct expr *text = format ? check_value(k, format) : NULL;
	const struct tally *first;

	if (text && text->kind != EXPR_TEXT)
		node = format;
	else if (text && !*text->text)
		format = NULL;
	if (!node) {
		check_fail(k, call, "D_PRINTA_PROTO",
			   "printa( ) prototype mismatch: no aggregation follows the format");
		return;
	}
	first = add_aggregation(k, call, node, step);
	for (node = node->next; node && !k->c->failed; node = node->next) {
		const struct tally *other = add_aggregation(k, call, node, step);

		if (first && other)
			check_joinable(k, node, first, other);
	}
	if (format && first && !k->c->failed)
		check_printa_format(k, format, step, first);
}

static const struct action_entry {
	const char *name;
	enum action_kind kind;
	uint32_t least, most; /* arguments */
	const char *count_tag;
	void (*check)(struct checker *k, const struct syntax_node *call, struct step *step);
} actions[] = {
	{ "clear", ACTION_CLEAR, 1, 1, "D_CLEAR_PROTO", check_on_aggregation },
	{ "commit", ACTION_COMMIT, 1, 1, "D_PROTO_LEN", check_speculative },
	{ "denormalize", ACTION_DENORMALIZE, 1, 1, "D_PROTO_LEN", check_on_aggregation },
	{ "discard", ACTION_DISCARD, 1, 1, "D_PROTO_LEN", check_speculative },
	{ "exit", ACTION_EXIT, 1, 1, "D_PROTO_LEN", check_exit },
	{ "freopen", ACTION_FREOPEN, 1, ANY_NUMBER, "D_PROTO_LEN", check_command },
	{ "normalize", ACTION_NORMALIZE, 2, 2, "D_NORMALIZE_PROTO", check_on_aggregation },
	{ "print", ACTION_PRINT, 1, 1, "D_PROTO_LEN", check_print },
	{ "printa", ACTION_PRINTA, 1, ANY_NUMBER, "D_PROTO_LEN", check_printa },
	{ "printf", ACTION_PRINTF, 1, ANY_NUMBER, "D_PROTO_LEN", check_printf },
	{ "raise", ACTION_SIGNAL, 1, 1, "D_PROTO_LEN", check_signal },
	{ "setopt", ACTION_SETOPT, 1, 2, "D_PROTO_LEN", check_setopt },
	{ "speculate", ACTION_SPECULATE, 1, 1, "D_PROTO_LEN", check_speculative },
	{ "stop", ACTION_SIGNAL, 0, 0, "D_PROTO_LEN", check_signal },
	{ "system", ACTION_SYSTEM, 1, ANY_NUMBER, "D_PROTO_LEN", check_command },
	{ "trace", ACTION_TRACE, 1, 1, "D_PROTO_LEN", check_trace },
	{ "tracemem", ACTION_TRACEMEM, 2, 3, "D_PROTO_LEN", check_tracemem },
	{ "trunc", ACTION_TRUNC, 1, 2, "D_TRUNC_PROTO", check_on_aggregation },
};

static const struct action_entry *action_named(const char *name)
{
	for (size_t i = 0; i < G_N_ELEMENTS(actions); i++) {
		if (!strcmp(actions[i].name, name))
			return &actions[i];
	}
	return NULL;
}

bool action_exists(const char *name)
{
	return action_named(name);
}

void action_consider(struct near_name *near)
{
	for (size_t i = 0; i < G_N_ELEMENTS(actions); i++)
		near_name_consider(near, actions[i].name);
}

bool check_action(struct checker *k, const struct syntax_node *node, struct step *step)
{
	const struct action_entry *entry =
		node->kind == NODE_CALL ? action_named(node->text) : NULL;

	if (!entry)
		return false;
	step->kind = STEP_RECORD;
	step->action.kind = entry->kind;
	if (check_argument_count(k, node, entry->count_tag, entry->least, entry->most))
		entry->check(k, node, step);
	return true;
}
