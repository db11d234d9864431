// SPDX-License-Identifier: GPL-2.0
/* Hands unwound stacks back to the module, which can then count them with no snapshot. */
#include "provider/backends/module/module.h"
#include "provider/recording/record.h"

/* More than the module has room for. Forgetting a walk only means offering it again. */
#define MAX_OFFERED 65536

static bool convert_step(const struct fbu_frame *frame, struct fbt_step *out)
{
	static const uint8_t kinds[] = {
		[FBU_STEP_END] = FBT_STEP_END,
		[FBU_STEP_CALL] = FBT_STEP_CALL,
		[FBU_STEP_REGS] = FBT_STEP_REGS,
	};
	const struct fbu_step *step = &frame->step;

	*out = (struct fbt_step){
		.pc = frame->pc,
		.offset = step->offset,
		.load_offset = (int16_t)step->load_offset,
		.bp_offset = (int16_t)step->bp_offset,
		.kind = kinds[step->kind],
		.flags = (step->base == FBU_BP ? FBT_STEP_FROM_BP : 0) |
			 (step->indirect ? FBT_STEP_INDIRECT : 0) |
			 (step->realigned ? FBT_STEP_REALIGNED : 0),
	};
	return step->kind != FBU_STEP_NONE && out->load_offset == step->load_offset &&
	       out->bp_offset == step->bp_offset;
}

/* One stack of the consumer's may begin at many probes, with different artificial frames. */
static gpointer walk_key(const struct fbu_stack *stack, uint64_t origin)
{
	uint64_t hash = origin;

	for (size_t i = 0; i < stack->count; i++)
		hash = (hash ^ stack->frames[i].pc) * 0x9e3779b97f4a7c15ULL + (hash >> 32);
	return GSIZE_TO_POINTER(hash);
}

bool module_learn_stack(struct backend *backend, const struct fbt_record *record,
			const struct fbu_stack *stack, uint32_t id)
{
	struct module_backend *module = (struct module_backend *)backend;
	const struct fbt_part *regs = record_find_part(record, FBT_PART_REGS);
	struct fbt_step steps[FBT_MAX_STEPS];
	struct fbt_learn learn = { module_array(steps, stack->count), 0, id };
	gpointer key;
	int ret;

	if (!regs || stack->stopped || !stack->count || stack->count >= FBT_MAX_STEPS)
		return false;
	if (g_hash_table_size(module->learned) >= MAX_OFFERED)
		g_hash_table_remove_all(module->learned);
	/* Two walks with one key would only leave the second to be counted from snapshots. */
	key = walk_key(stack, regs->addr);
	if (!g_hash_table_add(module->learned, key))
		return false;
	for (size_t i = 0; i < stack->count; i++) {
		if (!convert_step(&stack->frames[i], &steps[i]))
			return false;
	}
	learn.origin = regs->addr;
	ret = module_ioctl(module, FBT_IOC_LEARN, &learn);
	if (ret == -EAGAIN)
		g_hash_table_remove(module->learned, key);
	return !ret;
}
