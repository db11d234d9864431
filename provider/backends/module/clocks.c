// SPDX-License-Identifier: GPL-2.0
/* Finds the scheduler's clocks, which vtimestamp needs and no header of the kernel's describes. */
#include "provider/backends/module/module.h"

static bool reads_vtimestamp(const struct fbt_image *image)
{
	const struct fbt_clause *clauses = (const void *)(image + 1);
	const struct fbt_insn *insns = (const void *)(clauses + image->clause_count);

	for (uint32_t i = 0; i < image->insn_count; i++) {
		if (insns[i].op == FBT_OP_VAR && insns[i].b == FBT_VAR_VTIMESTAMP)
			return true;
	}
	return false;
}

void module_find_clocks(struct module_backend *module, const void *program, struct fbt_load *load)
{
	struct fbu_image *image = module->base.image;
	struct fbu_field clock, task_clock;
	struct fbu_symbol queues;
	uint32_t type;

	/* Reading BTF takes a while. A recording keeps every variable. */
	if ((!module->config.capture && !reads_vtimestamp(program)) ||
	    !fbu_image_symbol_named(image, "vmlinux", "runqueues", &queues))
		return;
	type = fbu_struct_named(image, "rq");
	clock = fbu_struct_field(image, type, "clock");
	task_clock = fbu_struct_field(image, type, "clock_task");
	if (clock.size != sizeof(uint64_t) || task_clock.size != sizeof(uint64_t))
		return;
	load->queue_clock = queues.addr + clock.offset;
	load->task_clock = queues.addr + task_clock.offset;
}
