// SPDX-License-Identifier: GPL-2.0
/* Places where a kernel's stack has a frame that no call of a function explains. */
#include "unwind/platform/kernel.h"

#include "unwind/image/tables.h"

#include <string.h>

/* The kernel puts the addresses of a few symbols on stacks, where no call has been made. */
static bool make_planted(struct fbu_walker *walker, struct rule *rule)
{
	static const struct {
		const char *name;
		const char *refusal;
	} planted[] = {
		{ "ret_from_fork", NULL },
		{ "ret_from_fork_asm", NULL },
		{ "arch_rethook_trampoline", "a kretprobe has replaced a return address" },
		{ "__kretprobe_trampoline", "a kretprobe has replaced a return address" },
		{ "return_to_handler", "the function_graph tracer has replaced a return address" },
	};
	struct fbu_symbol symbol;

	if (!fbu_image_symbol_at(walker->image, rule->pc, &symbol) || symbol.addr != rule->pc)
		return false;
	for (size_t i = 0; i < G_N_ELEMENTS(planted); i++) {
		if (strcmp(symbol.name, planted[i].name) != 0 ||
		    (!planted[i].refusal && rule->stance != STANCE_RETURN))
			continue;
		rule->refusal = planted[i].refusal;
		rule->exact = true;
		rule->analysed.kind = rule->refusal ? FRAME_UNDECIDED : FRAME_BOTTOM;
		rule->frame = rule->analysed;
		if (!rule->refusal)
			fbu_rule_set_route(walker, rule);
		return true;
	}
	return false;
}

bool kernel_make_special_rule(struct fbu_walker *walker, struct rule *rule)
{
	struct fbu_symbol function;

	if (rule->stance != STANCE_EXACT ||
	    !kernel_is_padded_entry(walker->image, rule->pc, &function))
		return make_planted(walker, rule);
	rule->skipped = function.addr - rule->pc;
	return true;
}

/* The kernel need not give generated code a symbol, and an interrupt's pc needs no other proof. */
bool kernel_allows_nameless(struct fbu_image *image, const struct rule *rule)
{
	struct fbu_orc orc;
	uint8_t byte;

	if (rule->stance == STANCE_RETURN ? fbu_follows_call(image, rule->pc) :
					    !rule->pc || !fbu_image_read(image, rule->pc, &byte, 1))
		return true;
	return fbu_image_orc(image, rule->pc - 1, &orc) && orc.type != FBU_ORC_UNDEFINED;
}
