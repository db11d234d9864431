// SPDX-License-Identifier: GPL-2.0
/* nameof(): a binary search of an enum's values, spelled out as choices. */
#include "consumer/compiler/check/check.h"

#define LONGEST_NUMBER 24

static int compare_values(gconstpointer left, gconstpointer right)
{
	uint64_t a = ((const struct enumerator *)left)->value;
	uint64_t b = ((const struct enumerator *)right)->value;

	return (a > b) - (a < b);
}

/* Each value as a word of the type holds it, in order. Of several names, the first is kept. */
static GArray *sorted_values(struct checker *k, const struct type *type,
			     const struct enumerator *names, uint32_t count)
{
	GArray *values = g_array_new(FALSE, FALSE, sizeof(struct enumerator));
	struct enumerator *all;
	guint kept = 0;

	g_array_append_vals(values, names, count);
	all = (struct enumerator *)values->data;
	for (guint i = 0; i < values->len; i++)
		all[i].value = expr_constant(k, type, all[i].value)->value;
	g_array_sort(values, compare_values);
	for (guint i = 0; i < values->len; i++) {
		if (!kept || all[kept - 1].value != all[i].value)
			all[kept++] = all[i];
	}
	return g_array_set_size(values, kept);
}

static struct expr *number_text(struct checker *k, struct expr *value)
{
	struct expr *text =
		expr_op(k, FBT_OP_LLTOSTR, k->c->types->string, value, expr_number(k, 10), NULL);

	text->longest = LONGEST_NUMBER;
	return text;
}

static struct expr *search(struct checker *k, struct expr *value, const struct enumerator *values,
			   guint count)
{
	const struct type *truth = k->c->types->int_type;
	const struct enumerator *middle = values + count / 2;
	struct expr *bound = expr_number(k, middle->value);

	if (count == 1)
		return expr_choice(k, expr_arithmetic(k, FBT_OP_EQ, truth, value, bound),
				   expr_text(k, middle->name), number_text(k, value));
	return expr_choice(k, expr_arithmetic(k, FBT_OP_ULT, truth, value, bound),
			   search(k, value, values, count / 2),
			   search(k, value, middle, count - count / 2));
}

struct expr *expr_name_among(struct checker *k, struct expr *value, const struct enumerator *names,
			     uint32_t count)
{
	g_autoptr(GArray) values = sorted_values(k, value->type, names, count);
	struct expr *name;

	value = expr_shared(k, value);
	name = search(k, value, (const struct enumerator *)values->data, values->len);
	return value->kind == EXPR_CONSTANT ? name : expr_sequence(k, value, name);
}

struct expr *check_nameof(struct checker *k, const struct syntax_node *node, struct expr *value)
{
	if (!type_is_enum(value->type))
		return check_fail(
			k, node, "D_PROTO_ARG",
			"nameof( ) takes a value of an enum, not \"%s\"; cast it, as in nameof((enum pid_type)arg0)",
			type_name(k->c, value->type));
	return expr_name_among(k, value, value->type->enumerators, value->type->count);
}
