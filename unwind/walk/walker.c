// SPDX-License-Identifier: GPL-2.0
/* The walk: from frame to frame, by the rule that is cached for each pc. */
#include "unwind/walk/walker.h"

#include "unwind/image/tables.h"

#include <errno.h>
#include <string.h>

#define MAX_RULES (1U << 18)

#define SP_AND_BP (X86_BIT(FBU_SP) | X86_BIT(FBU_BP))

#define PT_REGS_IP 128
#define IRET_CS 8
#define IRET_SP 24
#define IRET_SS 32
#define USER_MODE 3
/* In the ss that FRED saves: the event's type from bit 48, and its vector from bit 32. */
#define FRED_EVENT_MASK (0xfULL << 48 | 0xffULL << 32)
#define FRED_EVENT_INT3 (6ULL << 48 | 3ULL << 32)

#define REG_UNKNOWN "a register that locates the frame is not known"
#define BACKWARDS "the stack goes backwards"
#define UNDECIDED "the frame cannot be worked out from its code"

struct walk {
	struct fbu_walker *walker;
	const struct fbu_snapshot *snapshot;
	struct fbu_segment segment; /* the one that holds sp, or an empty one */
	struct fbu_cursor cursor;
	enum stance stance;
	size_t index; /* of the frame that the cursor stands in */
	const char *stopped;
};

static void open_caches(struct fbu_walker *walker)
{
	walker->generation = fbu_image_generation(walker->image);
	walker->platform = platform_of(walker->image);
	walker->recipe_bytes = 0;
	fbu_functions_init(&walker->functions, walker->image);
	fbu_table_init(&walker->rules);
	fbu_table_init(&walker->recipes);
}

static void close_caches(struct fbu_walker *walker)
{
	fbu_table_clear(&walker->recipes, g_free);
	fbu_table_clear(&walker->rules, fbu_rule_free);
	fbu_functions_clear(&walker->functions);
}

int fbu_walker_open(struct fbu_image *image, enum fbu_method method, struct fbu_walker **result,
		    struct fbu_error *err)
{
	const struct walk_arch *arch = fbu_walk_arch(fbu_image_arch(image));
	struct fbu_walker *walker;

	if (arch->step_by_table && method == FBU_METHOD_ORC && !fbu_image_has_orc(image))
		return fbu_fail(err, -ENOENT, "this image has no ORC tables; use the method bb");
	/* Most of it is room for the deepest stack, which is better left untouched. */
	walker = g_new(struct fbu_walker, 1);
	memset(walker, 0, offsetof(struct fbu_walker, trail));
	walker->anchors[ANCHOR_INDEX_ZERO] = 0;
	walker->image = image;
	walker->arch = arch;
	walker->is_frugal = fbu_image_is_pooled(image);
	walker->abi = x86_abi(fbu_image_arch(image));
	walker->method = method;
	open_caches(walker);
	*result = walker;
	return 0;
}

void fbu_walker_close(struct fbu_walker *walker)
{
	if (!walker)
		return;
	close_caches(walker);
	g_free(walker);
}

void fbu_walker_refresh(struct fbu_walker *walker)
{
	walker->recipe = NULL;
	if (G_UNLIKELY(walker->generation != fbu_image_generation(walker->image) ||
		       walker->rules.count > MAX_RULES)) {
		close_caches(walker);
		open_caches(walker);
	}
}

static inline struct rule *find_rule(struct fbu_walker *walker, uint64_t pc, enum stance stance)
{
	return rule_lookup(walker, pc, stance) ?: fbu_rule_make(walker, pc, stance);
}

static int sp_register(const struct walk *walk)
{
	return walk->walker->arch->sp;
}

static void find_segment(struct walk *walk)
{
	uint64_t sp = walk->cursor.regs[sp_register(walk)];

	walk->segment = (struct fbu_segment){ 0 };
	for (size_t i = 0; i < walk->snapshot->segment_count; i++) {
		const struct fbu_segment *segment = &walk->snapshot->segments[i];

		if (sp >= segment->addr && sp - segment->addr < segment->size) {
			walk->segment = *segment;
			return;
		}
	}
}

static bool stop(struct walk *walk, const char *why)
{
	walk->stopped = why;
	return false;
}

static bool read_word(struct walk *walk, uint64_t addr, uint64_t *word)
{
	const struct x86_abi *abi = walk->walker->abi;
	uint64_t offset = addr - walk->segment.addr;

	if (offset < walk->segment.size && walk->segment.size - offset >= sizeof(*word)) {
		memcpy(word, (const uint8_t *)walk->segment.bytes + offset, sizeof(*word));
		*word &= abi->mask;
		return true;
	}
	return fbu_snapshot_word(walk->snapshot, addr & abi->mask, abi->word, word);
}

static void note_cfa(struct walk *walk, uint64_t addr, unsigned int flags)
{
	walk->walker->anchors[ANCHOR_INDEX(walk->index, FRAME_CFA)] = addr;
	walk->walker->trail[walk->index] |= flags;
}

/* Returns NULL, or why the place has no value. */
static const char *evaluate(struct walk *walk, struct place place, uint64_t cfa, uint64_t *value)
{
	if (place.anchor != ANCHOR_CFA && !(walk->cursor.known & X86_BIT(place.anchor)))
		return REG_UNKNOWN;
	*value =
		(place.anchor == ANCHOR_CFA ? cfa : walk->cursor.regs[place.anchor]) + place.offset;
	return !place.load || read_word(walk, *value, value) ? NULL : FBU_STACK_ENDS;
}

static bool step_to_caller(struct walk *walk, const struct frame_rule *rule, uint64_t cfa)
{
	struct fbu_cursor *cursor = &walk->cursor;
	uint64_t bp = 0;
	bool bp_known = rule->bp_known && !evaluate(walk, rule->bp, cfa, &bp);

	note_cfa(walk, cfa, TRAIL_CFA_KNOWN);
	if (!read_word(walk, cfa - walk->walker->abi->word, &cursor->pc))
		return stop(walk, FBU_STACK_ENDS);
	cursor->regs[FBU_SP] = cfa;
	cursor->regs[FBU_BP] = bp;
	cursor->known = X86_BIT(FBU_SP) | (bp_known ? X86_BIT(FBU_BP) : 0);
	walk->stance = STANCE_RETURN;
	return true;
}

/* FRED has one entry point for all events, and says in the frame which one it was. */
static bool is_fred_int3(struct walk *walk, uint64_t iret)
{
	uint64_t ss;

	return read_word(walk, iret + IRET_SS, &ss) && (ss & FRED_EVENT_MASK) == FRED_EVENT_INT3;
}

static bool step_to_interrupted(struct walk *walk, const struct frame_rule *rule, uint64_t addr)
{
	uint64_t iret = rule->kind == FRAME_REGS ? addr + PT_REGS_IP : addr, cs;
	struct fbu_cursor *cursor = &walk->cursor;

	if (!read_word(walk, iret + IRET_CS, &cs))
		return stop(walk, FBU_STACK_ENDS);
	if (cs & USER_MODE)
		return false;
	if (!read_word(walk, iret, &cursor->pc) ||
	    !read_word(walk, iret + IRET_SP, &cursor->regs[FBU_SP]))
		return stop(walk, FBU_STACK_ENDS);
	cursor->known = X86_BIT(FBU_SP);
	walk->stance = rule->after_trap || is_fred_int3(walk, iret) ? STANCE_TRAPPED : STANCE_EXACT;
	if (rule->kind != FRAME_REGS)
		return true;

	note_cfa(walk, addr, TRAIL_PT_REGS);
	for (int reg = 0; reg < FBU_REG_COUNT; reg++)
		if (read_word(walk, addr + x86_pt_regs_offsets[reg], &cursor->regs[reg]))
			cursor->known |= X86_BIT(reg);
	return true;
}

static bool step_by_rule(struct walk *walk, const struct frame_rule *rule)
{
	const char *why;
	uint64_t addr;

	if (rule->kind == FRAME_BOTTOM)
		return false;
	why = evaluate(walk, rule->base, 0, &addr);
	if (why)
		return stop(walk, why);
	addr = (addr + rule->offset) & walk->walker->abi->mask;
	if (rule->kind == FRAME_CALLED)
		return step_to_caller(walk, rule, addr);
	return step_to_interrupted(walk, rule, addr);
}

static bool uses_orc(const struct fbu_walker *walker)
{
	return walker->arch->step_by_table && walker->method != FBU_METHOD_FP &&
	       fbu_image_has_orc(walker->image);
}

static enum fbu_outcome run_method(struct walk *walk, struct fbu_move *move)
{
	const struct fbu_walker *walker = walk->walker;
	fbu_stepper *step =
		uses_orc(walker) ? walker->arch->step_by_table : walker->arch->step_by_chain;

	walk->cursor.exact = walk->stance == STANCE_EXACT;
	return step(walker->image, walk->snapshot, &walk->cursor, move);
}

/* Where the step that was just made found a pt_regs, if it says. */
static bool find_pt_regs(struct walk *walk, const struct fbu_step *step, uint64_t *addr)
{
	int anchor = step->base == FBU_SP ? FRAME_SP : FRAME_BP;

	*addr = walk->walker->anchors[ANCHOR_INDEX(walk->index, anchor)] + step->offset;
	return step->kind == FBU_STEP_REGS && !step->indirect;
}

static bool is_realigned(const struct frame_rule *rule)
{
	return rule->kind == FRAME_CALLED && rule->base.load;
}

static bool step_by_method(struct walk *walk, struct rule *rule)
{
	struct fbu_walker *walker = walk->walker;
	bool last_resort =
		walker->method == FBU_METHOD_BB && rule->analysed.why && !uses_orc(walker);
	struct fbu_move move = { 0 };
	enum fbu_outcome outcome = run_method(walk, &move);
	uint64_t addr;

	if (outcome == FBU_TO_NOWHERE) {
		/*
		 * No frame pointer marks a leaf's frame, and ORC leaves out parts of thunks. Nor
		 * does a realigned frame's pointer say where its caller's sp is.
		 */
		if (rule->analysed.kind && (rule->exact || is_realigned(&rule->analysed)))
			return step_by_rule(walk, &rule->analysed);
		return stop(walk, last_resort ? UNDECIDED : move.why);
	}
	/* Counting pushes from the symbol is what the analysis has just declined to do. */
	if (last_resort && move.trusts_symbol)
		return stop(walk, UNDECIDED);

	if (rule->lasting && !rule->analysed.after_trap)
		walker->frames[walk->index].step = move.step;
	if (rule->lasting && move.step.kind && uses_orc(walker) &&
	    (outcome != FBU_TO_CALLER || !walk->cursor.exact))
		fbu_rule_learn(walker, rule, &move.step);
	if (outcome == FBU_TO_BOTTOM)
		return false;

	walk->stance = walk->cursor.exact ? STANCE_EXACT : STANCE_RETURN;
	if (outcome == FBU_TO_CALLER) {
		note_cfa(walk, walk->cursor.regs[sp_register(walk)], TRAIL_CFA_KNOWN);
		return true;
	}
	if (rule->analysed.after_trap || !walk->cursor.exact)
		walk->stance = STANCE_TRAPPED;
	if (find_pt_regs(walk, &move.step, &addr))
		note_cfa(walk, addr, TRAIL_PT_REGS);
	return true;
}

/* sp may go down only by going to another stack, and never to where it has been. */
static bool check_progress(struct walk *walk)
{
	const struct fbu_frame *frames = walk->walker->frames;
	uint64_t sp = walk->cursor.regs[sp_register(walk)];
	bool same_segment =
		sp >= walk->segment.addr && sp - walk->segment.addr < walk->segment.size;

	if (!same_segment)
		find_segment(walk);
	if (sp > frames[walk->index].sp)
		return true;
	if (walk->walker->arch->leaf_keeps_sp && sp == frames[walk->index].sp && !walk->index)
		return true;
	if (same_segment && (walk->walker->trail[walk->index] & TRAIL_CFA_KNOWN) &&
	    !frames[walk->index].step.indirect)
		return stop(walk, BACKWARDS);
	for (size_t i = 0; i <= walk->index; i++)
		if (frames[i].sp == sp)
			return stop(walk, "the stack loops");
	return true;
}

static __attribute__((noinline)) bool step_slowly(struct walk *walk, struct rule *rule)
{
	if (rule->route == ROUTE_METHOD ? !step_by_method(walk, rule) :
					  !step_by_rule(walk, &rule->frame))
		return false;
	return check_progress(walk);
}

/*
 * Nearly every step: up the same stack, from one return address to the next. Returns the rule of
 * the first frame that needs more, or NULL at @limit.
 */
static inline struct rule *walk_quickly(struct walk *walk, struct rule *rule, size_t limit)
{
	struct fbu_cursor *cursor = &walk->cursor;
	struct fbu_walker *walker = walk->walker;
	uint64_t pc = cursor->pc, sp = cursor->regs[FBU_SP], bp = cursor->regs[FBU_BP];
	uint64_t end = walk->segment.addr + walk->segment.size;
	size_t index = walk->index;

	while (rule && rule->route == ROUTE_QUICK) {
		const struct fbu_step *step = &rule->step;
		uint64_t cfa = (step->base == FBU_SP ? sp : bp) + step->offset;
		const uint8_t *above;

		if (G_UNLIKELY(cfa <= sp || cfa > end || cfa - sp < rule->reach))
			break;
		above = (const uint8_t *)walk->segment.bytes + (cfa - walk->segment.addr);
		walker_add_frame(walker, index, rule, pc, sp, bp, TRAIL_BP_KNOWN | TRAIL_CFA_KNOWN);
		walker->anchors[ANCHOR_INDEX(index, FRAME_CFA)] = sp = cfa;
		memcpy(&pc, above - sizeof(pc), sizeof(pc));
		if (step->bp_offset)
			memcpy(&bp, above + step->bp_offset, sizeof(bp));
		rule = ++index < limit ? find_rule(walker, pc, STANCE_RETURN) : NULL;
	}
	if (index != walk->index) {
		cursor->pc = pc;
		cursor->regs[FBU_SP] = sp;
		cursor->regs[FBU_BP] = bp;
		cursor->known = SP_AND_BP;
		walk->stance = STANCE_RETURN;
		walk->index = index;
	}
	return rule;
}

static size_t walk_frames(struct walk *walk, size_t limit)
{
	struct fbu_cursor *cursor = &walk->cursor;

	for (walk->index = 0; walk->index < limit; walk->index++) {
		struct rule *rule = find_rule(walk->walker, cursor->pc, walk->stance);

		if (G_UNLIKELY(rule->skipped)) {
			cursor->pc += rule->skipped;
			rule = find_rule(walk->walker, cursor->pc, walk->stance);
		}
		if (G_LIKELY((cursor->known & SP_AND_BP) == SP_AND_BP && walk->segment.size))
			rule = walk_quickly(walk, rule, limit);
		if (!rule)
			break;
		if (G_UNLIKELY(rule->refusal) && walk->index) {
			walk->stopped = rule->refusal;
			return walk->index;
		}
		walker_add_frame(walk->walker, walk->index, rule, cursor->pc,
				 cursor->regs[sp_register(walk)], cursor->regs[FBU_BP],
				 cursor->known & X86_BIT(FBU_BP) ? TRAIL_BP_KNOWN : 0);
		if (!step_slowly(walk, rule))
			return walk->index + 1;
	}
	walk->stopped = "the stack is too deep";
	return limit;
}

static enum stance first_stance(const struct fbu_walker *walker, enum fbu_origin origin)
{
	if (origin == FBU_AT_RETURN)
		return STANCE_RETURN;
	return origin == FBU_AT_EXIT && walker->arch->has_exits ? STANCE_EXIT : STANCE_EXACT;
}

void fbu_walk(struct fbu_walker *walker, const struct fbu_snapshot *snapshot, size_t max_frames,
	      unsigned int flags, struct fbu_stack *stack)
{
	bool with_args = (flags & FBU_WALK_ARGS) && walker->arch->recover_args;
	struct walk walk;
	size_t count;

	fbu_walker_refresh(walker);
	walker->process = NULL;
	walk.walker = walker;
	walk.snapshot = snapshot;
	walk.cursor.pc = snapshot->pc;
	memcpy(walk.cursor.regs, snapshot->regs, sizeof(walk.cursor.regs));
	walk.cursor.known = snapshot->regs_known;
	walk.stance = first_stance(walker, snapshot->origin);
	walk.stopped = NULL;
	find_segment(&walk);

	/* A frame's arguments may be known only to callers that are not asked for. */
	count = walk_frames(&walk, with_args ? FBU_MAX_FRAMES : MIN(max_frames, FBU_MAX_FRAMES));
	if (with_args)
		walker->arch->recover_args(walker, snapshot, count);
	if (G_UNLIKELY(walker->is_frugal))
		fbu_functions_drop_analyses(&walker->functions);
	stack->frames = walker->frames;
	stack->count = MIN(count, max_frames);
	stack->stopped = count >= max_frames ? NULL : walk.stopped;
}

bool fbu_frame_symbol(struct fbu_image *image, const struct fbu_frame *frame,
		      struct fbu_symbol *symbol)
{
	return fbu_image_symbol_at(image, frame->pc - !frame->exact, symbol);
}
