// SPDX-License-Identifier: GPL-2.0
/* What the parts of a session share: notices, and a survey of the program's needs. */
#include "consumer/session/context.h"

void context_notice(const struct session_context *context, const char *format, ...)
{
	g_autofree char *message = NULL;
	va_list args;

	va_start(args, format);
	message = g_strdup_vprintf(format, args);
	va_end(args);
	context->notice(context->arg, message);
}

static void survey_layout(const struct record_layout *layout, struct program_needs *needs)
{
	needs->args |= layout->needs_arguments;
	for (uint32_t i = 0; i < layout->action_count; i++) {
		const struct action *action = &layout->actions[i];

		needs->values = MAX(needs->values, action->value_count);
		if (action->kind == ACTION_TRACE && action->values->kind == VALUE_STACK) {
			needs->traces_stacks |= !action->values->is_user;
			needs->traces_user_stacks |= action->values->is_user;
		}
		for (uint32_t j = 0; j < action->value_count; j++)
			needs->stacks |=
				action->values[j].kind == VALUE_STACK && !action->values[j].is_user;
	}
}

static void survey_keys(const struct aggregation *aggregation, struct program_needs *needs)
{
	needs->keys = MAX(needs->keys, aggregation->key_count);
	for (uint32_t i = 0; i < aggregation->key_count; i++) {
		const struct value_layout *key = &aggregation->keys[i];

		needs->named_keys |=
			!key->is_user && (key->kind == VALUE_SYMBOL || key->kind == VALUE_MODULE);
	}
}

struct program_needs context_survey(const struct program *program)
{
	struct program_needs needs = { 0 };

	for (uint32_t i = 0; i < program->aggregation_count; i++)
		survey_keys(program->aggregations[i], &needs);
	for (uint32_t i = 0; i < program->clause_count; i++) {
		for (uint32_t j = 0; j < program->clauses[i].layout_count; j++)
			survey_layout(&program->clauses[i].layouts[j], &needs);
	}
	return needs;
}
