// SPDX-License-Identifier: GPL-2.0
/* Assignments to aggregations: the aggregating functions, their parameters and their buckets. */
#include "consumer/compiler/check/check.h"

#include "provider/vm/aggregate.h"

#include <inttypes.h>
#include <string.h>

/*
 * A constant argument of an aggregating function. Its error tags are for a value that is not
 * constant, is out of range, or differs from that of an earlier use.
 */
struct aggregation_parameter {
	const char *name;
	int64_t least, most;
	const char *type_tag, *range_tag, *match_tag;
};

static const struct aggregation_parameter linear_parameters[] = {
	{ "base", INT32_MIN, INT32_MAX, "D_LQUANT_BASETYPE", "D_LQUANT_BASEVAL",
	  "D_LQUANT_MATCHBASE" },
	{ "limit", INT32_MIN, INT32_MAX, "D_LQUANT_LIMTYPE", "D_LQUANT_LIMVAL",
	  "D_LQUANT_MATCHLIM" },
	{ "step", 1, INT32_MAX, "D_LQUANT_STEPTYPE", "D_LQUANT_STEPVAL", "D_LQUANT_MATCHSTEP" },
};

static const struct aggregation_parameter logarithmic_parameters[] = {
	{ "factor", 0, UINT16_MAX, "D_LLQUANT_FACTORTYPE", "D_LLQUANT_FACTORVAL",
	  "D_LLQUANT_FACTORMATCH" },
	{ "low magnitude", 0, UINT16_MAX, "D_LLQUANT_LOWTYPE", "D_LLQUANT_LOWVAL",
	  "D_LLQUANT_LOWMATCH" },
	{ "high magnitude", 0, UINT16_MAX, "D_LLQUANT_HIGHTYPE", "D_LLQUANT_HIGHVAL",
	  "D_LLQUANT_HIGHMATCH" },
	{ "steps", 0, UINT16_MAX, "D_LLQUANT_NSTEPTYPE", "D_LLQUANT_NSTEPVAL",
	  "D_LLQUANT_NSTEPMATCH" },
};

/* By enum fbt_function. The arguments are the value, the parameters and the weight. */
static const struct function {
	const char *name;
	uint32_t least, most;
	const struct aggregation_parameter *parameters;
	uint32_t parameter_count;
} functions[FBT_AGG_LIMIT] = {
	[FBT_AGG_COUNT] = { "count", 0, 0, NULL, 0 },
	[FBT_AGG_SUM] = { "sum", 1, 1, NULL, 0 },
	[FBT_AGG_MIN] = { "min", 1, 1, NULL, 0 },
	[FBT_AGG_MAX] = { "max", 1, 1, NULL, 0 },
	[FBT_AGG_AVG] = { "avg", 1, 1, NULL, 0 },
	[FBT_AGG_STDDEV] = { "stddev", 1, 1, NULL, 0 },
	[FBT_AGG_QUANTIZE] = { "quantize", 1, 2, NULL, 0 },
	[FBT_AGG_LQUANTIZE] = { "lquantize", 3, 5, linear_parameters, 3 },
	[FBT_AGG_LLQUANTIZE] = { "llquantize", 5, 6, logarithmic_parameters, 4 },
};

static const struct function *function_named(const char *name)
{
	for (size_t i = 0; i < G_N_ELEMENTS(functions); i++) {
		if (!strcmp(functions[i].name, name))
			return &functions[i];
	}
	return NULL;
}

bool aggregating_function_exists(const char *name)
{
	return function_named(name);
}

void aggregating_function_consider(struct near_name *near)
{
	for (size_t i = 0; i < G_N_ELEMENTS(functions); i++)
		near_name_consider(near, functions[i].name);
}

static int64_t check_parameter(struct checker *k, const struct syntax_node *call,
			       const struct syntax_node *node,
			       const struct aggregation_parameter *parameter)
{
	const struct expr *expr = check_value(k, node);
	int64_t value = expr->type->is_signed ? expr->value : MIN(expr->value, INT64_MAX);

	if (!expr_is_integer_constant(expr) || (parameter->least == 1 && value < 1))
		check_fail(k, node, parameter->type_tag, "%s( ) %s must be %s integer constant",
			   call->text, parameter->name,
			   parameter->least == 1 ? "a non-zero positive" : "an");
	else if (value < parameter->least || value > parameter->most)
		check_fail(k, node, parameter->range_tag,
			   "%s( ) %s must be from %" PRId64 " to %" PRId64, call->text,
			   parameter->name, parameter->least, parameter->most);
	return value;
}

static void lay_out_linear(struct checker *k, const struct syntax_node *call,
			   const int64_t *parameters, struct fbt_aggregation *layout)
{
	int64_t base = parameters[0], limit = parameters[1], step = parameters[2];
	int64_t levels = (limit - base) / step;

	if (base >= limit)
		check_fail(k, call, "D_LQUANT_MISMATCH",
			   "lquantize( ) base (argument #2) must be less than limit (argument #3)");
	else if (!levels)
		check_fail(
			k, call, "D_LQUANT_STEPLARGE",
			"lquantize( ) step (argument #4) too large: must have at least one quantization level");
	else if (levels > FBT_MAX_BUCKETS - 2)
		check_fail(
			k, call, "D_LQUANT_STEPSMALL",
			"lquantize( ) step (argument #4) too small: number of quantization levels must be a 16-bit quantity");
	layout->base = base;
	layout->step = step;
	layout->words = levels + 2;
}

static bool power_fits(uint64_t factor, uint32_t exponent)
{
	int64_t power = 1;

	while (exponent--) {
		if (__builtin_mul_overflow(power, factor, &power))
			return false;
	}
	return true;
}

static void lay_out_logarithmic(struct checker *k, const struct syntax_node *call,
				const int64_t *parameters, struct fbt_aggregation *layout)
{
	uint64_t power = layout->factor = parameters[0];

	layout->low = parameters[1];
	layout->high = parameters[2];
	layout->step = parameters[3];
	if (layout->factor < 2) {
		check_fail(k, call, "D_LLQUANT_FACTORSMALL",
			   "llquantize( ) factor (argument #2) must be two or more");
		return;
	}
	while (power < layout->step)
		power *= layout->factor;
	if (layout->low > layout->high)
		check_fail(
			k, call, "D_LLQUANT_MAGRANGE",
			"llquantize( ) high magnitude (argument #4) must be at least the low magnitude (argument #3)");
	else if (layout->step < layout->factor && (!layout->step || layout->factor % layout->step))
		check_fail(
			k, call, "D_LLQUANT_FACTORNSTEPS",
			"llquantize( ) steps per magnitude (argument #5), if fewer than the factor (argument #2), must evenly divide it");
	else if (layout->step >= layout->factor &&
		 (layout->step % layout->factor || power % layout->step))
		check_fail(
			k, call, "D_LLQUANT_FACTOREVEN",
			"llquantize( ) factor (argument #2) must evenly divide the number of steps per magnitude (argument #5), which must evenly divide a power of the factor");
	else if (!power_fits(layout->factor, layout->high + 1))
		check_fail(
			k, call, "D_LLQUANT_MAGTOOBIG",
			"llquantize( ) factor (%u) raised to the power of the high magnitude (%u) overflows 64 bits",
			layout->factor, layout->high);
	else if (!vm_aggregate_words(layout))
		check_fail(k, call, "D_LIMIT", "llquantize( ) may have at most %u buckets",
			   FBT_MAX_BUCKETS);
}

static struct tally *add_tally(struct checker *k, const struct syntax_node *name,
			       const struct syntax_node *call, const int64_t *parameters)
{
	struct aggregation *aggregation = NEW(k->c->lasting, struct aggregation, 1);
	struct tally *tally = NEW(k->c->passing, struct tally, 1);
	struct fbt_aggregation *layout = &aggregation->layout;
	struct script_scope *scope = k->c->scope;

	layout->function = function_named(call->text) - functions;
	if (layout->function == FBT_AGG_LQUANTIZE)
		lay_out_linear(k, call, parameters, layout);
	else if (layout->function == FBT_AGG_LLQUANTIZE)
		lay_out_logarithmic(k, call, parameters, layout);
	if (scope->tallies_in_order->len == FBT_MAX_AGGREGATIONS)
		check_fail(k, name, "D_LIMIT", "a program may have at most %u aggregations",
			   FBT_MAX_AGGREGATIONS);
	if (k->c->failed)
		return NULL;
	layout->words = vm_aggregate_words(layout);
	aggregation->name = compiler_adopt(k->c->lasting, g_strdup(name->text));
	aggregation->id = scope->tallies_in_order->len;
	aggregation->has_cpu = compiler_options(k->c)->per_cpu;
	tally->aggregation = aggregation;
	memcpy(tally->parameters, parameters, sizeof(tally->parameters));
	g_hash_table_insert(scope->tallies, (char *)name->text, tally);
	g_ptr_array_add(scope->tallies_in_order, tally);
	return tally;
}

static void check_as_before(struct checker *k, const struct syntax_node *call,
			    const struct tally *tally, const int64_t *parameters)
{
	const struct function *function = &functions[tally->aggregation->layout.function];

	if (function != function_named(call->text)) {
		check_fail(k, call, "D_AGG_REDEF",
			   "aggregation redefined: @%s was %s( ) and is now %s( )",
			   tally->aggregation->name, function->name, call->text);
		return;
	}
	for (uint32_t i = 0; i < function->parameter_count; i++) {
		if (parameters[i] != tally->parameters[i])
			check_fail(k, call, function->parameters[i].match_tag,
				   "%s( ) %s doesn't match previous declaration: expected %" PRId64
				   ", found %" PRId64,
				   call->text, function->parameters[i].name, tally->parameters[i],
				   parameters[i]);
	}
}

static struct expr *check_operand(struct checker *k, const struct syntax_node *call,
				  const struct syntax_node *node, uint64_t otherwise)
{
	struct expr *expr = node ? expr_decay(k, check_value(k, node)) : expr_number(k, otherwise);

	if (!type_is_scalar(expr->type))
		return check_fail(k, node, "D_AGG_SCALAR",
				  "%s( ) argument #%u must be of scalar type", call->text,
				  node_count(call->a) - node_count(node) + 1);
	return expr;
}

/* The variable or member that a key shows, or else the function that gives it. May be NULL. */
static const char *key_name(const struct syntax_node *key)
{
	switch (key->kind) {
	case NODE_NAME:
	case NODE_SELF:
	case NODE_THIS:
	case NODE_SYMBOL:
	case NODE_MEMBER:
		return key->text;
	case NODE_CAST:
	case NODE_INDEX:
		return key_name(key->a);
	case NODE_PREFIX:
		return strcmp(key->text, "stringof") ? NULL : key_name(key->a);
	case NODE_CALL:
		return (key->a && !key->a->next ? key_name(key->a) : NULL) ?: key->text;
	default:
		return NULL;
	}
}

/* A key keeps its name unless another update calls it something else. */
static void name_keys(struct checker *k, struct aggregation *aggregation,
		      const struct syntax_node *keys)
{
	if (!aggregation->key_names)
		aggregation->key_names = NEW(k->c->lasting, const char *, node_count(keys));
	for (const char **known = aggregation->key_names; keys; keys = keys->next, known++) {
		const char *name = key_name(keys);

		if (name && !*known)
			*known = compiler_adopt(k->c->lasting, g_strdup(name));
		else if (name && strcmp(name, *known) != 0)
			*known = "";
	}
}

static void check_update(struct checker *k, const struct syntax_node *target,
			 const struct syntax_node *call, struct step *step)
{
	const struct syntax_node *name = target->kind == NODE_INDEX ? target->a : target;
	const struct syntax_node *argument = call->a ? call->a->next : NULL;
	struct tally *tally = g_hash_table_lookup(k->c->scope->tallies, name->text);
	const struct function *function = function_named(call->text);
	g_autofree char *spelled = g_strconcat("@", name->text, NULL);
	int64_t parameters[MAX_AGGREGATION_PARAMETERS] = { 0, 0, 1, 0 };
	bool is_new = !tally;
	struct expr **keys;

	for (uint32_t i = 0; i < function->parameter_count && argument;
	     i++, argument = argument->next)
		parameters[i] = check_parameter(k, call, argument, &function->parameters[i]);
	if (k->c->failed)
		return;
	if (tally)
		check_as_before(k, call, tally, parameters);
	else
		tally = add_tally(k, name, call, parameters);
	if (!tally)
		return;
	step->tally = tally;
	tally->is_updated_anytime |= k->ending == MAYBE_AT_END;
	tally->aggregation->has_epoch |= tally->is_read && k->ending != NEVER_AT_END;
	keys = check_keys(k, target, target == name ? NULL : target->b, &tally->keys, is_new,
			  spelled);
	if (target != name && !k->c->failed)
		name_keys(k, tally->aggregation, target->b);
	for (uint32_t i = 0; i < tally->keys.count && !k->c->failed; i++)
		step_add_value(k, step, keys[i]);
	step_add_value(k, step, check_operand(k, call, call->a, 0));
	step_add_value(k, step, check_operand(k, call, argument, 1));
}

bool check_aggregation(struct checker *k, const struct syntax_node *node, struct step *step)
{
	const struct syntax_node *target = node->kind == NODE_ASSIGN ? node->a : node,
				 *name = target;
	const struct function *function;

	while (name->kind == NODE_INDEX)
		name = name->a;
	if (name->kind != NODE_AGGREGATION)
		return false;
	step->kind = STEP_AGGREGATE;
	function =
		target != node && node->b->kind == NODE_CALL ? function_named(node->b->text) : NULL;
	if (target != name && target->a != name) {
		check_fail(k, target, "D_AGG_MDIM",
			   "aggregation @%s may not be a multi-dimensional array; use a tuple",
			   name->text);
	} else if (target == node) {
		check_fail(k, name, "D_AGG_NULL", "expression has null effect: @%s", name->text);
	} else if (function && !strcmp(node->text, "=")) {
		if (check_argument_count(k, node->b, "D_PROTO_LEN", function->least,
					 function->most))
			check_update(k, target, node->b, step);
	} else {
		/* A misspelt function has a better message of its own. */
		if (node->b->kind == NODE_CALL && !function)
			check_call(k, node->b);
		check_fail(k, node, "D_AGG_FUNC",
			   "@%s must be assigned, with =, the result of an aggregating function",
			   name->text);
	}
	return true;
}
