// SPDX-License-Identifier: GPL-2.0
/* Instructions for a clause's statements, and the layouts of the records that they emit. */
#include "consumer/compiler/generate/generate.h"

#include <string.h>

/* What the clause may do at its end, as bits: those that always hold, and a word for the others. */
struct condition {
	uint32_t always, sometimes;
	slot_t word;
};

struct body {
	struct generator *g;
	GArray *actions; /* of the clause's own record */
	GArray *layouts; /* of its aggregation updates */
	GArray *flags; /* the slots to clear before the first statement */
	slot_t record;
	struct condition emits, snapshots;
	GArray *endings; /* the slots with the tickets of the speculations that it ends */
	bool speculates;
	bool needs_arguments;
	bool began_epoch; /* on every path to here, and has updated no aggregation since */
};

struct value_layout describe_value(const struct type *type, uint32_t offset, uint32_t size)
{
	static const enum value_kind kinds[] = {
		[TYPE_ARRAY] = VALUE_BYTES,	     [TYPE_STRUCT] = VALUE_BYTES,
		[TYPE_UNION] = VALUE_BYTES,	     [TYPE_STRING] = VALUE_STRING,
		[TYPE_STACK] = VALUE_STACK,	     [TYPE_SYMBOL] = VALUE_SYMBOL,
		[TYPE_MODULE] = VALUE_MODULE,	     [TYPE_USER_STACK] = VALUE_STACK,
		[TYPE_USER_SYMBOL] = VALUE_SYMBOL,   [TYPE_USER_MODULE] = VALUE_MODULE,
		[TYPE_USER_ADDRESS] = VALUE_ADDRESS, [TYPE_FLOAT] = VALUE_FLOAT,
	};

	return (struct value_layout){
		.kind = type_is_scalar(type) ? VALUE_INTEGER : kinds[type->kind],
		.offset = offset,
		.size = type->kind == TYPE_STRING ? whole_words(size) : size,
		.width = type_is_word(type) ? type->size : 0,
		.is_signed = type->is_signed,
		.is_pointer = type->kind == TYPE_POINTER,
		.is_user = type->kind >= TYPE_USER_STACK,
		.type = type,
	};
}

static bool needs_kernel_arguments(struct generator *g, const struct expr *expr)
{
	return require_snapshots(g, expr) == FBT_EMIT_KERNEL && needs_arguments(g, expr);
}

/* Describes a value of a record. @field is what it would be if it were not deferred. */
static struct value_layout describe_recorded(struct generator *g, const struct expr *expr,
					     struct value_layout field)
{
	g->needs_processes |= field.is_user;
	if (!is_deferred(expr)) {
		field.origin = type_is_stack(expr->type) ? VALUE_HANDLE : VALUE_STORED;
		return field;
	}
	field = describe_value(expr->type, field.offset, 0);
	if (expr->kind == EXPR_STACK) {
		field.frames = expr->value;
		field.with_args = needs_arguments(g, expr);
	} else {
		field.origin = expr->origin;
		field.question = expr->question;
	}
	return field;
}

static slot_t new_flag(struct body *body)
{
	slot_t flag = slot_new(body->g, REGION_RECORD, 8);

	g_array_append_val(body->flags, flag);
	return flag;
}

static void satisfy(struct body *body, struct condition *condition, uint32_t bits,
		    bool is_conditional)
{
	condition->always |= is_conditional ? 0 : bits;
	if (!(bits & ~condition->always))
		return;
	condition->word = condition->word ?: new_flag(body);
	emit_insn(body->g, FBT_OP_OR, condition->word, condition->word, slot_number(body->g, bits),
		  0, 0);
	condition->sometimes |= bits;
}

static struct value_layout record_value(struct body *body, struct expr *expr, bool is_conditional)
{
	struct generator *g = body->g;
	uint32_t size = is_deferred(expr) ? 0 : expr_size(expr);
	slot_t field = slot_new(g, REGION_RECORD, size);

	if (is_deferred(expr))
		satisfy(body, &body->snapshots, require_snapshots(g, expr), is_conditional);
	else
		generate_field(g, expr, field, whole_words(size));
	body->needs_arguments |= needs_kernel_arguments(g, expr);
	return describe_recorded(g, expr, describe_value(expr->type, field - body->record, size));
}

static void emit_signal(struct generator *g, const struct step *step, slot_t signal)
{
	if (g->is_deferred && !compiler_options(g->c)->replay)
		compiler_fail(
			g->c, &step->node->position, "D_SIGNAL_LATE",
			"%s( ) acts at the firing, but this clause uses a value that is worked out after it",
			step->node->text);
	emit_insn(g, FBT_OP_SIGNAL, signal, 0, 0, 0, 0);
}

static void generate_action(struct body *body, const struct step *step, bool is_conditional)
{
	struct generator *g = body->g;
	struct action action = step->action;
	slot_t one = slot_number(g, 1), word;

	action.value_count = step->value_count;
	action.values = NEW(g->c->lasting, struct value_layout, step->value_count);
	for (uint32_t i = 0; i < step->value_count; i++)
		action.values[i] = record_value(body, step->values[i], is_conditional);
	if (action.kind == ACTION_EXIT)
		emit_insn(g, FBT_OP_EXIT, body->record + action.values[0].offset, 0, 0, 0, 0);
	if (action.kind == ACTION_SIGNAL)
		emit_signal(g, step, body->record + action.values[0].offset);
	if (action.kind == ACTION_COMMIT || action.kind == ACTION_DISCARD) {
		word = body->record + action.values[0].offset;
		g_array_append_val(body->endings, word);
		g_array_append_val(body->flags, word);
	}
	body->speculates |= action_speculates(action.kind);
	/* With an epoch each, "printa(@); clear(@);" would lose what other CPUs add in between. */
	if (action_has_epoch(action.kind) && !body->began_epoch) {
		body->began_epoch = true;
		word = slot_new(g, REGION_RECORD, 8);
		emit_insn(g, FBT_OP_GLOBAL_ADD, word, variable_offset(g, &g->epoch), one, 0, 0);
		action.epoch = emit_insn(g, FBT_OP_ADD, word, word, one, 0, 0) - body->record;
	}
	if (is_conditional)
		action.guard =
			emit_insn(g, FBT_OP_MOVE, new_flag(body), one, 0, 0, 0) - body->record;
	satisfy(body, &body->emits, 1, is_conditional);
	g_array_append_val(body->actions, action);
}

/*
 * Leaves the update to the consumer, in a record of its own: the layout's index, the key that is
 * already at @key, and the value and weight at @operands. Returns its action, whose
 * values are the keys and then those two.
 */
static struct action *defer_update(struct body *body, const struct step *step, slot_t key,
				   const slot_t *operands, slot_t snapshots)
{
	struct generator *g = body->g;
	const struct aggregation *aggregation = step->tally->aggregation;
	struct record_layout layout = { .size = aggregation->layout.key_size + 24,
					.is_update = true,
					.action_count = 1 };
	struct action *action = layout.actions = NEW(g->c->lasting, struct action, 1);
	slot_t record = key - 8;

	action->kind = ACTION_AGGREGATE;
	action->value_count = step->value_count;
	action->values = NEW(g->c->lasting, struct value_layout, step->value_count);
	action->aggregation_count = 1;
	action->aggregations = NEW(g->c->lasting, const struct aggregation *, 1);
	action->aggregations[0] = aggregation;
	for (uint32_t i = 0; i < step->value_count; i++) {
		struct value_layout field = describe_value(
			step->values[i]->type, layout.size - 8 * (step->value_count - i), 8);

		if (i < aggregation->key_count) {
			field = aggregation->keys[i];
			field.offset += 8;
		} else if (!is_deferred(step->values[i])) {
			emit_move(g, record + field.offset, operands[i - aggregation->key_count]);
		}
		action->values[i] = describe_recorded(g, step->values[i], field);
		layout.needs_arguments |= needs_kernel_arguments(g, step->values[i]);
	}
	emit_move(g, record, slot_number(g, body->layouts->len));
	emit_insn(g, FBT_OP_EMIT, record, snapshots, 0, 0, layout.size);
	g_array_append_val(body->layouts, layout);
	return action;
}

static void update_in_place(struct generator *g, const struct step *step, slot_t key,
			    const slot_t *operands)
{
	const struct aggregation *aggregation = step->tally->aggregation;
	bool is_unsigned = !step->values[aggregation->key_count]->type->is_signed;

	if (aggregation->has_cpu)
		emit_insn(g, FBT_OP_VAR,
			  key + aggregation->layout.key_size - 8 * (1 + aggregation->has_epoch),
			  FBT_VAR_CPU, 0, 0, 0);
	if (aggregation->has_epoch)
		emit_insn(g, FBT_OP_GLOBAL_GET, key + aggregation->layout.key_size - 8,
			  variable_offset(g, &g->epoch), 0, 0, 0);
	if (aggregation->layout.function == FBT_AGG_COUNT && !aggregation->layout.key_size)
		emit_insn(g, FBT_OP_COUNT, aggregation->id, 0, 0, 0, 0);
	else
		emit_insn(g, FBT_OP_AGGREGATE, aggregation->id, key, operands[0], operands[1],
			  is_unsigned);
}

static bool is_kernel_stack(const struct expr *expr)
{
	return expr->kind == EXPR_STACK && expr->type->kind == TYPE_STACK;
}

/*
 * Puts a number in each key that is the kernel's stack, or takes a jump in @unknown. Those with
 * arguments come last, since their miss asks more of the snapshot than a plain one's does.
 */
static void number_stacks(struct generator *g, const struct step *step, slot_t key,
			  jumps_t *unknown)
{
	const struct aggregation *aggregation = step->tally->aggregation;
	slot_t plain = NO_SLOT, needed[MAX_KEYS];
	uint32_t count = 0;

	for (uint32_t i = 0; i < aggregation->key_count; i++) {
		slot_t field = key + aggregation->keys[i].offset;

		if (!is_kernel_stack(step->values[i]) || needs_arguments(g, step->values[i]))
			continue;
		if (!plain)
			plain = needed[count++] = emit_insn(g, FBT_OP_STACK_ID, field, 0, 0, 0, 0);
		emit_move(g, field, plain);
	}
	for (uint32_t i = 0; i < aggregation->key_count; i++) {
		if (!is_kernel_stack(step->values[i]) || !needs_arguments(g, step->values[i]))
			continue;
		g->flags |= FBT_IMAGE_FRAMES;
		needed[count++] =
			emit_insn(g, FBT_OP_STACK_ARGS_ID, key + aggregation->keys[i].offset,
				  step->values[i]->value, 0, 0, 0);
	}
	for (uint32_t i = 0; i < count; i++)
		emit_jump(g, FBT_OP_JUMP_ZERO, needed[i], unknown);
}

/* For an update whose one key is the kernel's stack. Takes the jump in @done if it has a number. */
static void count_stack(struct generator *g, const struct step *step, jumps_t *done)
{
	bool with_args = needs_arguments(g, step->values[0]);

	emit_jump(g, with_args ? FBT_OP_COUNT_STACK_ARGS : FBT_OP_COUNT_STACK,
		  step->tally->aggregation->id, done);
	if (!with_args)
		return;
	g->flags |= FBT_IMAGE_FRAMES;
	g_array_index(g->insns, struct fbt_insn, g->insns->len - 1).c = step->values[0]->value;
}

/* Makes the update at the probe if the stack has a number, and else leaves it to the consumer. */
static void update_by_stack_id(struct body *body, const struct step *step, slot_t key,
			       const slot_t *operands)
{
	const struct aggregation *aggregation = step->tally->aggregation;
	struct generator *g = body->g;
	jumps_t unknown = 0, done = 0;

	if (aggregation->layout.function == FBT_AGG_COUNT && aggregation->layout.key_size == 8) {
		count_stack(g, step, &done);
	} else {
		number_stacks(g, step, key, &unknown);
		update_in_place(g, step, key, operands);
		emit_jump(g, FBT_OP_JUMP, 0, &done);
		land_jumps(g, unknown);
	}
	defer_update(body, step, key, operands, slot_number(g, FBT_EMIT_KERNEL))->wants_number =
		true;
	land_jumps(g, done);
}

/* Leaves the update to the consumer, but saves the kernel's snapshot if its stack has a number. */
static void defer_with_stack_id(struct body *body, const struct step *step, slot_t key,
				const slot_t *operands, uint32_t snapshots)
{
	struct generator *g = body->g;
	slot_t mask = slot_new(g, REGION_TEMPORARY, 8);
	struct action *action;
	jumps_t unknown = 0;

	emit_move(g, mask, slot_number(g, snapshots));
	number_stacks(g, step, key, &unknown);
	emit_move(g, mask, slot_number(g, snapshots & ~FBT_EMIT_KERNEL));
	land_jumps(g, unknown);
	action = defer_update(body, step, key, operands, mask);
	action->wants_number = true;
	for (uint32_t i = 0; i < action->value_count; i++)
		action->values[i].has_number = is_kernel_stack(step->values[i]);
}

static void generate_update(struct body *body, const struct step *step)
{
	struct generator *g = body->g;
	const struct aggregation *aggregation = step->tally->aggregation;
	slot_t key = slot_new(g, REGION_TEMPORARY, aggregation->layout.key_size + 24) + 8,
	       operands[2] = { 0 };
	bool has_foreign_key = false, has_question = false;
	uint32_t snapshots = 0;

	body->began_epoch = false;
	for (uint32_t i = 0; i < step->value_count; i++) {
		struct expr *value = step->values[i];

		snapshots |= require_snapshots(g, value);
		has_question |= value->kind == EXPR_UNWOUND &&
				require_snapshots(g, value) == FBT_EMIT_KERNEL;
		/* Only the consumer knows what it means, and only for now. */
		has_foreign_key |= type_is_user_name(value->type) ||
				   (type_is_stack(value->type) && !is_deferred(value));
		if (is_deferred(value))
			continue;
		if (i < aggregation->key_count)
			generate_field(g, value, key + aggregation->keys[i].offset,
				       whole_words(aggregation->keys[i].size));
		else
			operands[i - aggregation->key_count] = generate_value(g, value, NO_SLOT);
	}
	if (!snapshots && !has_foreign_key)
		update_in_place(g, step, key, operands);
	else if (has_question || !(snapshots & FBT_EMIT_KERNEL))
		defer_update(body, step, key, operands, slot_number(g, snapshots));
	else if (has_foreign_key || snapshots & FBT_EMIT_USER)
		defer_with_stack_id(body, step, key, operands, snapshots);
	else
		update_by_stack_id(body, step, key, operands);
}

static void generate_steps(struct body *body, const struct step *step, bool is_conditional);

static void generate_if(struct body *body, const struct step *step)
{
	bool began_before = body->began_epoch, began_then;
	jumps_t otherwise = 0, done = 0;

	generate_branch(body->g, step->values[0], false, &otherwise);
	generate_steps(body, step->then, true);
	began_then = body->began_epoch;
	body->began_epoch = began_before;
	if (step->otherwise)
		emit_jump(body->g, FBT_OP_JUMP, 0, &done);
	land_jumps(body->g, otherwise);
	generate_steps(body, step->otherwise, true);
	body->began_epoch &= began_then;
	land_jumps(body->g, done);
}

static void generate_steps(struct body *body, const struct step *step, bool is_conditional)
{
	for (; step && !body->g->c->failed; step = step->next) {
		body->g->action = step->number;
		body->g->used[REGION_TEMPORARY] = 0;
		if (step->kind == STEP_EVALUATE)
			generate_effect(body->g, step->values[0]);
		else if (step->kind == STEP_IF)
			generate_if(body, step);
		else if (step->kind == STEP_RECORD)
			generate_action(body, step, is_conditional);
		else
			generate_update(body, step);
	}
}

/* Jumps are relative and none crosses @start, so instructions can be put in there. */
static void clear_flags(struct body *body, uint32_t start)
{
	struct generator *g = body->g;
	uint32_t end = g->insns->len, count = body->flags->len;
	g_autofree struct fbt_insn *moves = NULL;

	if (!count)
		return;
	for (uint32_t i = 0; i < count; i++)
		emit_move(g, g_array_index(body->flags, slot_t, i), slot_number(g, 0));
	moves = g_memdup2(&g_array_index(g->insns, struct fbt_insn, end), count * sizeof(*moves));
	g_array_set_size(g->insns, end);
	g_array_insert_vals(g->insns, start, moves, count);
}

/*
 * Last of all, so that a fault cannot leave a speculation ended with no record to say so. The
 * record takes its time first, which puts it before those of the speculation's next use.
 */
static void end_speculations(struct body *body)
{
	struct generator *g = body->g;

	for (guint i = 0; i < body->endings->len; i++) {
		slot_t ticket = g_array_index(body->endings, slot_t, i);

		emit_insn(g, FBT_OP_VAR, slot_new(g, REGION_TEMPORARY, 8), FBT_VAR_TIMESTAMP, 0, 0,
			  0);
		emit_insn(g, FBT_OP_AND, ticket, ticket, slot_number(g, FBT_TICKET_ID(UINT64_MAX)),
			  0, 0);
		emit_speculation(g, FBT_OP_SPECULATE, ticket, ticket, true);
	}
}

static void emit_record(struct body *body)
{
	struct generator *g = body->g;
	jumps_t nothing = 0;
	slot_t snapshots;

	if (g->used[REGION_RECORD] > FBT_MAX_DATA_SIZE)
		compiler_fail(g->c, g->position, "D_LIMIT", "a clause may record at most %u bytes",
			      FBT_MAX_DATA_SIZE);
	if (!body->emits.always && !body->emits.word)
		return;
	if (!body->emits.always)
		emit_jump(g, FBT_OP_JUMP_ZERO, body->emits.word, &nothing);
	snapshots = slot_number(g, body->snapshots.always);
	if (body->snapshots.sometimes & ~body->snapshots.always)
		snapshots = emit_insn(g, FBT_OP_OR, body->snapshots.word, body->snapshots.word,
				      snapshots, 0, 0);
	emit_insn(g, FBT_OP_EMIT, body->record, snapshots, 0, 0, g->used[REGION_RECORD]);
	land_jumps(g, nothing);
}

void generate_clause(struct generator *g, const struct checked_clause *checked,
		     struct clause *clause)
{
	struct body body = {
		.g = g,
		.actions = g_array_new(FALSE, FALSE, sizeof(struct action)),
		.layouts = g_array_new(FALSE, TRUE, sizeof(struct record_layout)),
		.flags = g_array_new(FALSE, FALSE, sizeof(slot_t)),
		.endings = g_array_new(FALSE, FALSE, sizeof(slot_t)),
		.emits.always = checked->is_empty,
	};
	uint32_t start;

	g->position = &checked->position;
	g->action = 0;
	g->is_deferred = false;
	g->predicate_assigns = checked->predicate_assigns;
	g->used[REGION_RECORD] = g->used[REGION_TEMPORARY] = 0;
	body.record = slot_new(g, REGION_RECORD, 8);
	g_array_set_size(body.layouts, 1);
	if (checked->predicate)
		generate_predicate(g, checked->predicate, checked->predicate_assigns);
	start = g->insns->len;
	generate_steps(&body, checked->steps, false);
	clear_flags(&body, start);
	end_speculations(&body);
	emit_record(&body);
	emit_insn(g, FBT_OP_END, 0, 0, 0, 0, 0);

	clause->source = checked->position.source;
	clause->file = compiler_adopt(g->c->lasting, g_strdup(checked->position.file));
	clause->line = checked->position.line;
	clause->layout_count = body.layouts->len;
	clause->layouts = compiler_adopt(g->c->lasting, g_array_free(body.layouts, FALSE));
	clause->layouts[0].size = g->used[REGION_RECORD];
	clause->layouts[0].needs_arguments = body.needs_arguments;
	clause->layouts[0].speculates = body.speculates;
	clause->layouts[0].action_count = body.actions->len;
	clause->layouts[0].actions =
		compiler_adopt(g->c->lasting, g_array_free(body.actions, FALSE));
	g_array_unref(body.flags);
	g_array_unref(body.endings);
}
