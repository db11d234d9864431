// SPDX-License-Identifier: GPL-2.0
/* Finds the frame that a question is about, and its argument: the probe's, or else the walk's. */
#include "consumer/stacks/frame_args.h"

static enum frame_role role_of(const struct record_walk *walk, size_t index,
			       const struct frame_question *question)
{
	struct stack_frame named;
	enum frame_role role;

	if (index == walk->stack.count)
		return ROLE_NONE;
	frames_describe(walk->unwinder->frames, &walk->stack.frames[index], false, &named);
	role = question_role(question, named.module, named.function);
	frame_release(&named);
	return role;
}

/* 0 if it cannot be told. */
static uint64_t function_of(const struct record_walk *walk, size_t index)
{
	struct fbu_image *image = walk->unwinder->image;
	struct fbu_symbol symbol, function;

	if (!fbu_frame_symbol(image, &walk->stack.frames[index], &symbol) ||
	    !fbu_function_symbol(image, &symbol, &function))
		return 0;
	return function.addr;
}

/* FBU_MAX_ARGS if the frame's function has no such parameter. */
static uint32_t parameter_of(const struct record_walk *walk, size_t index,
			     const struct frame_question *question)
{
	struct known_parameter *known;
	uint64_t function;

	if (!question->parameter)
		return question->number;
	function = function_of(walk, index);
	known = &walk->unwinder
			 ->parameters[((uintptr_t)question ^ function) / 16 % KNOWN_PARAMETERS];
	if (known->question != question || known->function != function) {
		*known = (struct known_parameter){ .question = question, .function = function };
		if (!question_parameter(question, walk->unwinder->image, function, &known->number))
			known->number = FBU_MAX_ARGS;
	}
	return known->number;
}

/* What the probe said of @function: its parameter @number if @found, else that it gave up. */
static const struct fbt_part *find_said(const struct fbt_record *record, uint64_t function,
					bool found, uint32_t number)
{
	const struct fbt_part *part = NULL;

	while ((part = record_next_part(record, part))) {
		const struct fbt_argument *argument = record_part_data(part);

		if (part->type == FBT_PART_ARGUMENT && part->addr == function &&
		    (found ? part->size && argument->parameter == number : !part->size))
			break;
	}
	return part;
}

/* Sets @index to the frame's place in the walk. */
static enum vm_answer find_frame(const struct record_walk *walk,
				 const struct frame_question *question, size_t *index)
{
	enum frame_role role = ROLE_NONE;

	for (*index = 0; *index < walk->stack.count; ++*index) {
		role = role_of(walk, *index, question);
		if (role)
			break;
	}
	if (!role)
		return walk->stack.stopped ? VM_UNPROVEN : VM_ABSENT;
	/* A function that has reached its .part by a tail call has left no frame. */
	while (role == ROLE_PART && !question->is_presence)
		role = role_of(walk, ++*index, question);
	return role == ROLE_WHOLE || question->is_presence ? VM_ANSWERED : VM_UNPROVEN;
}

static enum vm_answer unwind_argument(struct walks *walks, enum stack_space space, size_t index,
				      uint32_t number, uint64_t *value)
{
	const struct fbu_stack *stack = &walks_current(walks, space, 0, true)->stack;
	const struct fbu_frame *frame = &stack->frames[index];

	if (index >= stack->count || number >= frame->arg_count || !frame->args[number].known)
		return VM_UNPROVEN;
	*value = frame->args[number].value;
	return VM_ANSWERED;
}

enum vm_answer frame_args_ask(struct walks *walks, const struct fbt_record *record,
			      const struct frame_question *question, bool like_probe,
			      uint64_t *value)
{
	enum stack_space space = question->is_user ? SPACE_USER : SPACE_KERNEL;
	const struct record_walk *walk = walks_current(walks, space, 0, false);
	bool probe_spoke =
		record && !question->is_user && record_find_part(record, FBT_PART_ARGUMENT);
	bool was_lost = like_probe && probe_spoke && find_said(record, 0, false, 0);
	const struct fbt_part *said;
	enum vm_answer answer;
	uint64_t function;
	uint32_t number;
	size_t index;

	answer = find_frame(walk, question, &index);
	*value = answer == VM_ANSWERED;
	if (answer != VM_ANSWERED || question->is_presence)
		return was_lost ? VM_UNPROVEN : answer;
	number = parameter_of(walk, index, question);
	function = probe_spoke ? function_of(walk, index) : 0;
	said = function ? find_said(record, function, true, number) : NULL;
	if (said) {
		*value = ((const struct fbt_argument *)record_part_data(said))->value;
		return VM_ANSWERED;
	}
	if (was_lost || (like_probe && function && find_said(record, function, false, 0)))
		return VM_UNPROVEN;
	return unwind_argument(walks, space, index, number, value);
}
