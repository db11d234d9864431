/* SPDX-License-Identifier: GPL-2.0 */
/* The generator: from checked clauses to instructions, record layouts and the image. */
#ifndef CONSUMER_COMPILER_GENERATE_GENERATE_H
#define CONSUMER_COMPILER_GENERATE_GENERATE_H

#include "consumer/compiler/check/expr.h"

/*
 * The frame's regions, in order. Their sizes are known only at the end, so until the image is
 * linked a slot is a region in its high bits and an offset in its low ones. 0 is no slot.
 */
enum region {
	REGION_CONSTANTS = 1,
	REGION_LOCALS,
	REGION_RECORD, /* the clause's own; its first word, the layout's index, is always 0 */
	REGION_TEMPORARY, /* for one statement */
	REGION_LIMIT,
};

#define REGION_SHIFT 28
#define NO_SLOT 0

typedef uint32_t slot_t;

struct generator {
	struct compiler *c;
	GArray *clauses, *insns, *variables;
	GByteArray *constants;
	GHashTable *numbers, *texts; /* to their slots */
	uint32_t used[REGION_LIMIT], most[REGION_LIMIT];
	uint32_t globals_size;
	struct variable epoch;
	struct variable speculations; /* see FBT_OP_SPECULATION */
	uint32_t flags; /* FBT_IMAGE_* */
	bool needs_processes, needs_consumer;
	GPtrArray *questions; /* those that the machine asks, by their numbers */
	/* Of the clause at hand. */
	const struct position *position;
	uint16_t action;
	bool predicate_assigns;
	bool is_deferred; /* from here on, a probe only rehearses it */
	const struct expr *last_late; /* the latest EXPR_UNWOUND that a probe cannot work out */
};

/* The jumps that wait for one target, chained through their operands; 0 if there are none. */
typedef uint32_t jumps_t;

/* For the driver. Sets the program's image, clauses and aggregations. */
void generate_program(struct compiler *c, const GPtrArray *checked, struct program *program);

/* image.c */

slot_t slot_new(struct generator *g, enum region region, uint32_t size);
slot_t slot_number(struct generator *g, uint64_t value);
slot_t slot_text(struct generator *g, const char *text);
/* Returns operand a. */
uint32_t emit_insn(struct generator *g, enum fbt_op op, uint32_t a, uint32_t b, uint32_t c,
		   uint32_t d, uint32_t e);
void emit_move(struct generator *g, slot_t to, slot_t from);
void emit_jump(struct generator *g, enum fbt_op op, uint32_t a, jumps_t *jumps);
/* Makes the next instruction their target. */
void land_jumps(struct generator *g, jumps_t jumps);
/* Returns its index. */
uint32_t add_descriptor(struct generator *g, const struct fbt_variable *descriptor);
/* The offset in the frame or the globals, which is given the first time that it is asked for. */
uint32_t variable_offset(struct generator *g, struct variable *variable);

/* FBT_OP_SPECULATION, or FBT_OP_SPECULATE of @id. Returns @result. */
slot_t emit_speculation(struct generator *g, enum fbt_op op, slot_t result, slot_t id, bool ends);

/* expression.c */

/* Where the value is. If @into is a slot, a word may be put there, but need not be. */
slot_t generate_value(struct generator *g, struct expr *expr, slot_t into);
void generate_effect(struct generator *g, struct expr *expr);
/* Fills all @size bytes at @to, which is a multiple of 8, so that equal values are equal bytes. */
void generate_field(struct generator *g, struct expr *expr, slot_t to, uint32_t size);
/* Jumps if the truth of @expr is @sense. */
void generate_branch(struct generator *g, struct expr *expr, bool sense, jumps_t *jumps);
void generate_predicate(struct generator *g, struct expr *expr, bool assigns);
slot_t slot_for(struct generator *g, const struct type *type, slot_t into);
/* Takes @width bits from @offset of the word. */
slot_t emit_extend(struct generator *g, slot_t to, slot_t from, uint32_t offset, uint32_t width,
		   bool is_signed);

/* unwound.c: what comes from the stacks */

/*
 * Before any clause is generated: numbers the questions, and finds the late variables. A value is
 * late if only the consumer has it, and a variable if a clause that uses one may assign it.
 */
void survey_unwound(struct generator *g, const GPtrArray *checked);
slot_t generate_unwound(struct generator *g, const struct expr *expr, slot_t into);
slot_t generate_stack(struct generator *g, const struct expr *expr, slot_t into);
void emit_defer(struct generator *g);
/* As generate_value(), for where to read memory or how much. No probe could fetch a late one. */
slot_t generate_address(struct generator *g, struct expr *expr);
/* The FBT_EMIT_* that the consumer needs to work @expr out; it notes them in the image too. */
uint32_t require_snapshots(struct generator *g, const struct expr *expr);
bool needs_arguments(const struct generator *g, const struct expr *expr);

/* As a whole value of a record, the consumer works it out from the snapshot. */
static inline bool is_deferred(const struct expr *expr)
{
	return expr->kind == EXPR_STACK || expr->kind == EXPR_UNWOUND;
}

/* place.c */

slot_t generate_load(struct generator *g, struct expr *expr, slot_t into);
slot_t generate_variable_address(struct generator *g, const struct expr *expr);
slot_t generate_assignment(struct generator *g, struct expr *expr, bool wants_result);

/* clause.c */

void generate_clause(struct generator *g, const struct checked_clause *checked,
		     struct clause *clause);
/* A value of @type that takes @size bytes at @offset. */
struct value_layout describe_value(const struct type *type, uint32_t offset, uint32_t size);

static inline bool type_is_word(const struct type *type)
{
	return type_is_scalar(type) || type_is_opaque(type) || type->kind == TYPE_VOID;
}

#endif
