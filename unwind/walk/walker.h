/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The inside of a walker: a rule for each address that it has met, and a recipe for each stack.
 * docs/unwinding.md defines these words. The walker owns all of it, and starts afresh when code
 * goes away, so no pointer to a rule, a function or a recipe may be kept from one walk to the next.
 */
#ifndef UNWIND_WALK_WALKER_H
#define UNWIND_WALK_WALKER_H

#include "unwind/method/method.h"
#include "unwind/object/cfi.h"
#include "unwind/platform.h"
#include "unwind/walk/function.h"

/* How a frame came to stand at its pc. */
enum stance {
	STANCE_RETURN,
	STANCE_EXACT,
	STANCE_TRAPPED, /* one byte past an int3 that has taken an instruction's place */
	STANCE_EXIT, /* FBU_AT_EXIT */
};

enum route {
	ROUTE_QUICK, /* @step is a direct FBU_STEP_CALL on x86-64 */
	ROUTE_RULE, /* by @frame */
	ROUTE_METHOD, /* by ORC, frame pointers or APCS */
};

/* What a call site hands to one frame that has been seen under it. */
struct link {
	struct link *next;
	const struct function *called;
	const struct function *running;
	unsigned int count;
	struct {
		uint32_t symbol; /* of an argument of @running */
		struct value value; /* in the symbols of the call site */
	} handed[];
};

/* Where a frame keeps its values, and what it handed to its callee. */
struct facts {
	struct arg_words outgoing;
	struct value callee; /* the address that it called */
	bool dispatches; /* the callee is chosen by the number at @number, as a system call's is */
	struct place number;
	struct link *links;
	unsigned int count;
	struct holding holdings[];
};

/* A step in a process. Whatever it was worked out from, it has the form of a row of .eh_frame. */
struct cfi_step {
	struct cfi_row row;
	uint16_t kept; /* the registers that the caller still has in place */
	uint16_t restored; /* those that the row gives in another way, sp apart */
	/*
	 * If not 0, this is a plain call's frame: the return address is just below the CFA, and
	 * each restored register is saved at most this many bytes below the CFA.
	 */
	uint32_t reach;
};

struct rule {
	uint64_t pc;
	uint8_t stance;
	uint8_t route;
	bool exact; /* for the frame */
	bool awaits_analysis; /* in a process, where only arguments need it */
	bool lasting; /* what another method does here may be kept */
	uint8_t skipped; /* if not 0, the frame counts as standing this many bytes further on */
	struct fbu_step step;
	uint32_t reach; /* of ROUTE_QUICK: how many bytes below the CFA the step reads */
	const char *refusal; /* why no frame but the first can stand here, or NULL */
	struct function *function;
	struct facts *facts; /* NULL until they are needed */
	struct frame_rule frame;
	struct cfi_step *cfi; /* in a process; NULL where there is no way on */
	struct frame_rule analysed; /* the block analysis's own, whatever the method */
} __attribute__((aligned(8)));

/* A table of pointers, open-addressed and at most half full. */
struct table {
	void **entries;
	unsigned int shift;
	size_t mask;
	size_t count;
};

#define HASH_FACTOR 0x9e3779b97f4a7c15ULL

/* A frame's entry in the trail is its rule's address and these. The trail picks the recipe. */
#define TRAIL_BP_KNOWN 1U
#define TRAIL_CFA_KNOWN 2U
#define TRAIL_PT_REGS 4U /* the "CFA" is the address of the next frame's pt_regs */
#define TRAIL_FLAGS 7U

/* The words that a recipe counts from: the snapshot's registers, 0, then these for each frame. */
enum frame_anchor {
	FRAME_SP,
	FRAME_BP,
	FRAME_CFA,
	FRAME_BIAS, /* in a process: the value of SYMBOL_BIAS */
	FRAME_ANCHOR_COUNT,
};

#define ANCHOR_INDEX_ZERO FBU_REG_COUNT
#define ANCHOR_INDEX(frame, anchor) (FBU_REG_COUNT + 1 + (frame)*FRAME_ANCHOR_COUNT + (anchor))

/* What differs between architectures. */
struct walk_arch {
	uint8_t sp; /* its number among the registers */
	bool leaf_keeps_sp; /* a call pushes nothing */
	bool has_exits; /* FBU_AT_EXIT says where the return address is */
	/* Fills in a rule that has only its pc and stance. False for a pc that no symbol holds. */
	bool (*make_rule)(struct fbu_walker *walker, struct rule *rule);
	/* Whether a frame may stand at such a pc all the same. NULL if none may. */
	bool (*allows_nameless)(struct fbu_walker *walker, const struct rule *rule);
	/* The steps by tables, or NULL, and by the chain of frame pointers. */
	fbu_stepper *step_by_table, *step_by_chain;
	/* As fbu_recover_args(), or NULL. */
	void (*recover_args)(struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
			     size_t count);
};

const struct walk_arch *fbu_walk_arch(enum fbu_arch id);

struct fbu_walker {
	struct fbu_image *image;
	const struct platform *platform;
	const struct walk_arch *arch;
	const struct x86_abi *abi; /* for the rules and recipes of the block analysis */
	enum fbu_method method;
	bool is_frugal; /* it is one of many, and keeps no analysis from one walk to the next */
	struct fbu_process *process; /* that of the present walk, or NULL */
	uint64_t generation;
	struct functions functions;
	struct table rules;
	struct rule nameless[2]; /* for code without a symbol, which may get one later; by @exact */
	struct rule refused;
	struct table recipes;
	size_t recipe_bytes;
	const struct recipe *recipe; /* that of the last walk, if it found arguments */
	uintptr_t trail[FBU_MAX_FRAMES];
	uint64_t anchors[ANCHOR_INDEX(FBU_MAX_FRAMES, 0)];
	struct fbu_frame frames[FBU_MAX_FRAMES];
};

void fbu_table_init(struct table *table);
void fbu_table_clear(struct table *table, GDestroyNotify destroy);
void fbu_table_add(struct table *table, void *entry, uint64_t (*hash_of)(const void *entry));

static inline uint64_t rule_hash(uint64_t pc)
{
	return pc * HASH_FACTOR;
}

/* Empties the caches if code has gone, or if they are full. Each walk starts with it. */
void fbu_walker_refresh(struct fbu_walker *walker);

/* NULL if there is none yet. */
static inline struct rule *rule_lookup(const struct fbu_walker *walker, uint64_t pc,
				       enum stance stance)
{
	const struct table *rules = &walker->rules;

	for (size_t i = rule_hash(pc) >> rules->shift;; i = (i + 1) & rules->mask) {
		struct rule *rule = rules->entries[i];

		if (G_UNLIKELY(!rule) || G_LIKELY(rule->pc == pc && rule->stance == stance))
			return rule;
	}
}

static inline void walker_add_frame(struct fbu_walker *walker, size_t index,
				    const struct rule *rule, uint64_t pc, uint64_t sp, uint64_t bp,
				    unsigned int flags)
{
	struct fbu_frame *frame = &walker->frames[index];

	frame->pc = pc;
	frame->sp = sp;
	frame->exact = rule->exact;
	frame->step = rule->step;
	frame->arg_count = 0;
	walker->anchors[ANCHOR_INDEX(index, FRAME_SP)] = sp;
	walker->anchors[ANCHOR_INDEX(index, FRAME_BP)] = bp;
	walker->trail[index] = (uintptr_t)rule | flags;
}

/* Adds a copy of @draft to the walker's rules, and returns it. */
struct rule *fbu_rule_keep(struct fbu_walker *walker, const struct rule *draft);
/* Gives a rule its function, and what the block analysis makes of its frame. */
void fbu_rule_analyse(struct fbu_walker *walker, struct rule *rule);
/* Whether some call instruction ends at @pc, judged by the bytes before it alone. */
bool fbu_follows_call(struct fbu_image *image, uint64_t pc);
/* For a frame of a process, at an image address. */
struct rule *fbu_process_rule_make(struct fbu_walker *walker, uint64_t pc, enum stance stance);
struct rule *fbu_rule_make(struct fbu_walker *walker, uint64_t pc, enum stance stance);
/* The two forms of make_rule(): with the block analysis, and leaving every step to a method. */
bool fbu_rule_by_analysis(struct fbu_walker *walker, struct rule *rule);
bool fbu_rule_by_symbol(struct fbu_walker *walker, struct rule *rule);
/* Chooses the fastest route that @rule->frame allows, and gives the step if it has that form. */
void fbu_rule_set_route(const struct fbu_walker *walker, struct rule *rule);
void fbu_rule_free(void *rule);
/* Replays the function's analysis up to the rule's instruction, if it has one. */
bool fbu_rule_replay(struct fbu_walker *walker, const struct rule *rule, struct replay *replay);
/* Keeps the step that ORC has made from this rule's address. */
void fbu_rule_learn(struct fbu_walker *walker, struct rule *rule, const struct fbu_step *step);
/* NULL where the analysis has not decided the frame. */
struct facts *fbu_rule_facts(struct fbu_walker *walker, struct rule *rule);
const struct link *fbu_facts_link(struct fbu_walker *walker, struct facts *facts,
				  struct function *called, struct function *running);
void fbu_facts_free(struct facts *facts);

/* Gives the first @count frames of the walk that has just been made their arguments. */
void fbu_recover_args(struct fbu_walker *walker, const struct fbu_snapshot *snapshot, size_t count);

#endif
