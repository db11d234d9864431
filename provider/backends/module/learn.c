// SPDX-License-Identifier: GPL-2.0
/* Hands unwound stacks back to the module, which can then count them with no snapshot. */
#include "provider/backends/lesson.h"
#include "provider/backends/module/module.h"
#include "provider/recording/record.h"

/* More than the module has room for. Forgetting a walk only means offering it again. */
#define MAX_OFFERED 65536

static void convert_input(const struct fbu_input *input, struct fbt_input *out)
{
	static const uint8_t bases[] = {
		[FBU_INPUT_SP] = FBT_INPUT_SP,
		[FBU_INPUT_BP] = FBT_INPUT_BP,
		[FBU_INPUT_STEP] = FBT_INPUT_STEP,
		[FBU_INPUT_REGISTER] = FBT_INPUT_REGISTER,
	};

	*out = (struct fbt_input){
		.value = input->value << (64 - 8 * input->size) >> (64 - 8 * input->size),
		.offset = input->offset,
		.index = input->base == FBU_INPUT_REGISTER ? record_register_word(input->index) :
							     input->index,
		.base = bases[input->base],
		.size = input->size,
		.loads = input->loads,
	};
}

static uint64_t mix(uint64_t hash, uint64_t word)
{
	return (hash ^ word) * 0x9e3779b97f4a7c15ULL + (hash >> 32);
}

/* One stack of the consumer's may begin at many probes, with different artificial frames. */
static gpointer lesson_key(const struct backend_lesson *lesson, const struct fbt_learn *learn,
			   const struct fbt_input *inputs)
{
	uint64_t hash = mix(learn->origin, learn->with_args ? 2 + learn->frames : !!learn->id);

	for (size_t i = 0; i < lesson->stack->count; i++)
		hash = mix(hash, lesson->stack->frames[i].pc);
	for (size_t i = 0; lesson->inputs && i < lesson->input_count; i++)
		hash = mix(hash, inputs[i].value);
	return GSIZE_TO_POINTER(hash);
}

bool module_learn_stack(struct backend *backend, const struct backend_lesson *lesson)
{
	struct module_backend *module = (struct module_backend *)backend;
	const struct fbt_part *regs = record_find_part(lesson->record, FBT_PART_REGS);
	const struct fbu_stack *stack = lesson->stack;
	struct fbt_input inputs[FBT_MAX_INPUTS];
	struct fbt_step steps[FBT_MAX_STEPS];
	struct fbt_learn learn = { .steps = module_array(steps, stack->count),
				   .id = lesson->id,
				   .with_args = !!lesson->inputs,
				   .frames = lesson->frames,
				   .inputs = module_array(inputs, lesson->input_count) };
	gpointer key;
	int ret;

	if (!regs || stack->stopped || !stack->count || stack->count >= FBT_MAX_STEPS ||
	    lesson->input_count > FBT_MAX_INPUTS)
		return false;
	learn.origin = regs->addr;
	for (size_t i = 0; lesson->inputs && i < lesson->input_count; i++)
		convert_input(&lesson->inputs[i], &inputs[i]);
	if (g_hash_table_size(module->learned) >= MAX_OFFERED)
		g_hash_table_remove_all(module->learned);
	/* Two lessons with one key would only leave the second to be counted from snapshots. */
	key = lesson_key(lesson, &learn, inputs);
	if (!g_hash_table_add(module->learned, key))
		return false;
	for (size_t i = 0; i < stack->count; i++) {
		if (!lesson_step(&stack->frames[i], &steps[i]))
			return false;
	}
	ret = module_ioctl(module, FBT_IOC_LEARN, &learn);
	if (ret == -EAGAIN)
		g_hash_table_remove(module->learned, key);
	return !ret;
}
