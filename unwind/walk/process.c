// SPDX-License-Identifier: GPL-2.0
/* The walk of a process's stack. Unlike a kernel's, it restores every preserved register. */
#include "unwind/walk/walker.h"

#include "unwind/image/process.h"

#include <string.h>

#define REG_UNKNOWN "a register that locates the frame is not known"
#define KNOWN_CFA (1U << CFI_CFA)

struct process_walk {
	struct fbu_walker *walker;
	const struct fbu_snapshot *snapshot;
	/* In the first segment, a word can be read at each of @starts addresses from @start. */
	uint64_t start, starts;
	const uint8_t *bytes;
	uint64_t pc;
	uint64_t regs[CFI_CFA + 1];
	uint32_t known;
	bool exact;
};

/* Returns NULL, or why the place has no value. */
static inline const char *evaluate(const struct process_walk *walk, struct cfi_place place,
				   uint64_t *value)
{
	uint64_t addr = walk->regs[place.reg] + place.offset;

	if (G_UNLIKELY(!(walk->known >> place.reg & 1)))
		return REG_UNKNOWN;
	if (G_LIKELY(place.kind == CFI_LOAD)) {
		if (G_UNLIKELY(addr - walk->start >= walk->starts))
			return fbu_snapshot_word(walk->snapshot, addr, sizeof(*value), value) ?
				       NULL :
				       FBU_STACK_ENDS;
		memcpy(value, walk->bytes + (addr - walk->start), sizeof(*value));
		return NULL;
	}
	*value = addr;
	return place.kind == CFI_VALUE ? NULL : REG_UNKNOWN;
}

static inline void restore_registers(struct process_walk *walk, const struct cfi_step *step)
{
	uint32_t restored = step->restored;
	uint64_t values[FBU_REG_COUNT];

	/* All are read before any is written, since one may be found by another. */
	for (uint32_t left = restored; left; left &= left - 1) {
		int reg = __builtin_ctz(left);

		if (G_UNLIKELY(evaluate(walk, step->row.regs[reg], &values[reg]) != NULL))
			restored &= ~X86_BIT(reg);
	}
	for (uint32_t left = restored; left; left &= left - 1)
		walk->regs[__builtin_ctz(left)] = values[__builtin_ctz(left)];
	walk->known = (walk->known & step->kept) | restored | X86_BIT(FBU_SP);
}

/* Nearly every step: a plain call's, within the first segment. False if this is not one. */
static inline bool step_quickly(struct process_walk *walk, const struct cfi_step *step,
				size_t index)
{
	const struct cfi_row *row = &step->row;
	uint64_t cfa = walk->regs[row->cfa.reg] + row->cfa.offset, offset = cfa - walk->start;
	const uint8_t *above;

	if (G_UNLIKELY(!step->reach || !(walk->known >> row->cfa.reg & 1) ||
		       cfa <= walk->regs[FBU_SP] || offset < step->reach ||
		       offset - sizeof(walk->pc) >= walk->starts))
		return false;
	above = walk->bytes + offset;
	memcpy(&walk->pc, above - sizeof(walk->pc), sizeof(walk->pc));
	for (uint32_t left = step->restored; left; left &= left - 1) {
		size_t reg = __builtin_ctz(left);

		memcpy(&walk->regs[reg], above + row->regs[reg].offset, sizeof(*walk->regs));
	}
	walk->walker->anchors[ANCHOR_INDEX(index, FRAME_CFA)] = walk->regs[FBU_SP] = cfa;
	walk->walker->trail[index] |= TRAIL_CFA_KNOWN;
	walk->known = (walk->known & step->kept) | step->restored | X86_BIT(FBU_SP);
	walk->exact = false;
	return true;
}

/* Moves on from the frame at @index. Returns NULL, or why it cannot. */
static __attribute__((noinline)) const char *step_out(struct process_walk *walk,
						      const struct cfi_step *step, size_t index)
{
	const struct cfi_row *row = &step->row;
	const char *why = evaluate(walk, row->cfa, &walk->regs[CFI_CFA]);
	uint64_t sp;

	if (G_UNLIKELY(why != NULL))
		return why;
	walk->known |= KNOWN_CFA;
	walk->walker->anchors[ANCHOR_INDEX(index, FRAME_CFA)] = walk->regs[CFI_CFA];
	walk->walker->trail[index] |= TRAIL_CFA_KNOWN;
	why = evaluate(walk, row->pc, &walk->pc) ?: evaluate(walk, row->regs[FBU_SP], &sp);
	if (G_UNLIKELY(why != NULL))
		return why;
	/*
	 * A handler may run on another stack, and vfork() keeps its return address in a register.
	 */
	if (G_UNLIKELY(sp <= walk->regs[FBU_SP]) && !row->is_signal &&
	    (sp != walk->regs[FBU_SP] || !walk->exact))
		return "the stack goes backwards";
	restore_registers(walk, step);
	walk->regs[FBU_SP] = sp;
	walk->exact = row->is_signal;
	return NULL;
}

/* NULL, with a reason, if the process has no code at the pc. Sets *@pc to its image address. */
static inline struct rule *find_rule(struct process_walk *walk, uint64_t *pc, const char **why)
{
	enum stance stance = walk->exact ? STANCE_EXACT : STANCE_RETURN;
	struct fbu_walker *walker = walk->walker;

	*pc = process_locate(walker->process, walk->pc - !walk->exact, why) + !walk->exact;
	if (G_UNLIKELY(*why != NULL))
		return NULL;
	return rule_lookup(walker, *pc, stance) ?: fbu_process_rule_make(walker, *pc, stance);
}

static size_t walk_frames(struct process_walk *walk, size_t limit, const char **stopped)
{
	struct fbu_walker *walker = walk->walker;

	for (size_t index = 0; index < limit; index++) {
		uint64_t pc;
		struct rule *rule = find_rule(walk, &pc, stopped);

		/* An interrupted pc is a frame wherever it is, but a return address needs proof. */
		if (G_UNLIKELY(!rule || rule->refusal)) {
			*stopped = *stopped ?: rule->refusal;
			if (!walk->exact || (!rule && pc >= FBU_PROGRAMS_START))
				return index;
			rule = &walker->nameless[true];
			*rule = (struct rule){ .exact = true, .analysed.why = *stopped };
		}
		walker_add_frame(walker, index, rule, pc, walk->regs[FBU_SP], walk->regs[FBU_BP],
				 walk->known & X86_BIT(FBU_BP) ? TRAIL_BP_KNOWN : 0);
		walker->anchors[ANCHOR_INDEX(index, FRAME_BIAS)] = walk->pc - pc;
		if (G_UNLIKELY(!rule->cfi))
			*stopped = rule->analysed.why;
		else if (step_quickly(walk, rule->cfi, index))
			continue;
		else if (rule->cfi->row.pc.kind == CFI_UNDEFINED)
			return index + 1;
		else
			*stopped = step_out(walk, rule->cfi, index);
		if (G_UNLIKELY(*stopped != NULL))
			return index + 1;
	}
	*stopped = "the stack is too deep";
	return limit;
}

static void analyse_frames(struct fbu_walker *walker, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		struct rule *rule = (struct rule *)(walker->trail[i] & ~(uintptr_t)TRAIL_FLAGS);

		if (G_LIKELY(!rule->awaits_analysis))
			continue;
		fbu_rule_analyse(walker, rule);
		/* The frames must not depend on whether arguments have been asked for. */
		rule->refusal = NULL;
	}
}

void fbu_walk_process(struct fbu_walker *walker, struct fbu_process *process,
		      const struct fbu_snapshot *snapshot, size_t max_frames, unsigned int flags,
		      struct fbu_stack *stack)
{
	const struct fbu_segment *first = snapshot->segments;
	bool with_args = flags & FBU_WALK_ARGS;
	const char *stopped = NULL;
	struct process_walk walk;
	size_t count;

	fbu_walker_refresh(walker);
	walker->process = process;
	walk.walker = walker;
	walk.snapshot = snapshot;
	walk.start = walk.starts = 0;
	walk.bytes = NULL;
	if (snapshot->segment_count && first->size >= sizeof(uint64_t)) {
		walk.start = first->addr;
		walk.starts = first->size - sizeof(uint64_t) + 1;
		walk.bytes = first->bytes;
	}
	walk.pc = snapshot->pc;
	memcpy(walk.regs, snapshot->regs, sizeof(snapshot->regs));
	walk.regs[CFI_CFA] = 0;
	walk.known = snapshot->regs_known & ~KNOWN_CFA;
	walk.exact = snapshot->origin != FBU_AT_RETURN;

	count = walk_frames(&walk, with_args ? FBU_MAX_FRAMES : MIN(max_frames, FBU_MAX_FRAMES),
			    &stopped);
	if (with_args) {
		analyse_frames(walker, count);
		fbu_recover_args(walker, snapshot, count);
	}
	stack->frames = walker->frames;
	stack->count = MIN(count, max_frames);
	stack->stopped = count >= max_frames ? NULL : stopped;
}

uint64_t fbu_walk_address(const struct fbu_walker *walker, size_t index)
{
	uint64_t bias = walker->process ? walker->anchors[ANCHOR_INDEX(index, FRAME_BIAS)] : 0;

	return walker->frames[index].pc + bias;
}
