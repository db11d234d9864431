/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Checked clauses. Every conversion is spelled out and constants are folded, so the generator knows
 * nothing of C. An integer or pointer is always a word, extended as its type says.
 */
#ifndef CONSUMER_COMPILER_CHECK_EXPR_H
#define CONSUMER_COMPILER_CHECK_EXPR_H

#include "consumer/compiler/check/scope.h"

enum expr_kind {
	EXPR_CONSTANT, /* value */
	EXPR_TEXT, /* text */
	/*
	 * One instruction. in[] are its operands a to d, constants where it takes numbers, and
	 * value is e. The result is operand a, which is a new place if in[0] is NULL.
	 */
	EXPR_OP,
	EXPR_CHOICE, /* in[0] ? in[1] : in[2] */
	EXPR_SEQUENCE, /* in[0], if any, and then in[1]; with no in[0] it only changes the type */
	EXPR_SHARED, /* in[0], worked out where it is first reached and not again */
	EXPR_WORDS, /* a struct that is the words in[0] and in[1], if any, and then zeros */
	/* Places. One that is a bit-field has bit_width bits, from bit_offset in its first byte. */
	EXPR_VARIABLE, /* variable, at keys */
	EXPR_MEMORY, /* at the address in[0], plus value */
	EXPR_PART, /* of in[0], which is not in memory, at value plus in[1] if any */
	/*
	 * Gives the place in[0] the value in[1], which may use its old value, the EXPR_SHARED
	 * in[2]. If in[3] is set, that is the same as adding in[3]. The result is the old value if
	 * value is 1.
	 */
	EXPR_ASSIGN,
	EXPR_ADDRESS, /* of variable, a global or clause-local one, plus value */
	EXPR_STACK, /* stack(value) or ustack(value), as the type says */
	EXPR_UNWOUND, /* a word that a walk gives: origin, which may be the answer to question */
};

struct expr {
	enum expr_kind kind;
	enum fbt_op op;
	const struct type *type;
	uint64_t value;
	const char *text;
	struct expr *in[4];
	struct variable *variable;
	struct expr **keys;
	enum value_origin origin;
	const struct translator *translator; /* of an EXPR_SEQUENCE, whose in[1] is its input */
	struct frame_question *question;
	const struct position *position; /* of an EXPR_UNWOUND */
	uint32_t longest; /* if not 0, a string is shorter than this */
	uint8_t bit_offset, bit_width;
	bool is_signed_field;
	bool with_args; /* of an EXPR_STACK */
	bool is_kernel; /* it is, or points to, the kernel's, so it cannot be written */
	uint32_t slot; /* for the generator: where an EXPR_SHARED is, once it has been reached */
	uint8_t round; /* for the generator: when it last searched an EXPR_SHARED, */
	bool is_late; /* and whether it found a value that only the consumer has */
};

enum step_kind {
	STEP_EVALUATE, /* values[0] */
	STEP_IF, /* values[0] */
	STEP_RECORD, /* an action, with its values */
	STEP_AGGREGATE, /* the keys, the value and the weight */
};

struct step {
	enum step_kind kind;
	const struct syntax_node *node;
	uint16_t number; /* for errors at run time */
	uint32_t value_count;
	struct expr **values;
	struct step *then, *otherwise;
	struct action action; /* all but its values and offsets */
	struct tally *tally;
	struct step *next;
};

struct checked_clause {
	struct position position;
	struct expr *predicate; /* or NULL */
	bool predicate_assigns;
	bool is_empty;
	bool may_follow_fault; /* it may be on ERROR */
	struct step *steps;
	uint32_t args_used; /* a bit for each member of args[] */
};

static inline bool action_has_epoch(enum action_kind kind)
{
	return kind == ACTION_PRINTA || kind == ACTION_CLEAR || kind == ACTION_TRUNC;
}

/* The bytes that the value takes in a key or a record. */
static inline uint32_t expr_size(const struct expr *expr)
{
	if (type_is_scalar(expr->type))
		return 8;
	return expr->type->kind == TYPE_STRING && expr->longest ?
		       MIN(expr->longest, expr->type->size) :
		       expr->type->size;
}

#endif
