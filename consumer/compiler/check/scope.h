/* SPDX-License-Identifier: GPL-2.0 */
/* The names that a script declares or brings into being: variables, inlines and aggregations. */
#ifndef CONSUMER_COMPILER_CHECK_SCOPE_H
#define CONSUMER_COMPILER_CHECK_SCOPE_H

#include "consumer/compiler/syntax/tree.h"
#include "consumer/compiler/types/types.h"

/* The keys of an associative array or an aggregation. */
struct tuple {
	uint32_t count;
	bool is_declared; /* else an integer key widens to suit each use */
	const struct type *types[MAX_KEYS];
	uint32_t sizes[MAX_KEYS]; /* a string's is enough for the longest that any use can give */
	uint32_t frames[MAX_KEYS]; /* of a stack */
};

struct variable {
	const char *name;
	enum declared_class class; /* CLASS_GLOBAL, CLASS_SELF or CLASS_THIS */
	const struct type *type;
	struct tuple *keys; /* NULL unless it is associative */
	bool may_widen; /* an int only because it was first given one, with no cast */
	bool is_increased; /* in place, so the high bits of a narrow type's word mean nothing */
	bool has_address; /* so it may be written through a pointer, with the same effect */
	bool is_assigned_within; /* an expression, so another operand must not be its own slot */
	/* For the generator. */
	bool is_late; /* a probe's copy of it may differ from the consumer's */
	bool is_placed;
	uint32_t offset;
	uint32_t index; /* of its descriptor, plus one; 0 until it needs one */
};

/* An inline, a translator's member, or an enumerator, whose value is a constant node. */
struct definition {
	struct declarator declared;
	const struct syntax_node *value;
	bool is_member; /* its one parameter is the translator's input */
	bool in_library;
	bool is_used;
	bool is_expanding;
};

struct translator {
	const struct type *output, *input;
	uint32_t count;
	struct definition *members;
};

#define MAX_AGGREGATION_PARAMETERS 4

/* An aggregation, while the script is checked. */
struct tally {
	struct aggregation *aggregation;
	struct tuple keys;
	bool is_read; /* by an action that has an epoch, in the clauses so far */
	bool is_updated_anytime; /* by a clause that is MAYBE_AT_END */
	int64_t parameters[MAX_AGGREGATION_PARAMETERS];
};

struct script_scope {
	GHashTable *variables[CLASS_THIS + 1];
	GHashTable *definitions;
	GHashTable *library; /* the definitions of the built-in files that have been parsed */
	GPtrArray *inlines; /* the script's, in order, with the members of its translators */
	GPtrArray *translators;
	GHashTable *externs; /* the declared types of kernel variables */
	GHashTable *tallies;
	GPtrArray *tallies_in_order;
	GHashTable *questions; /* the EXPR_UNWOUND of each framearg() and onstack(), by its text */
	GHashTable *mentioned; /* names that have stood in an expression, so are not types */
	GHashTable *assigned; /* names that some clause assigns, so are not constants */
	bool widened; /* a variable's type has changed, so the clauses must be checked again */
};

void scope_init(struct compiler *c);
void scope_free(struct script_scope *scope);
/* Whether @name is something other than a type. */
bool scope_knows(struct compiler *c, const char *name);
/* The name that a variable is kept under. The library's are ones that no script can spell. */
const char *scope_variable_name(struct compiler *c, const char *name);
struct variable *scope_add_variable(struct compiler *c, const struct position *at,
				    enum declared_class class, const char *name,
				    const struct type *type, struct tuple *keys);
/* Refuses a type of which there can be no variable, member or element. */
bool check_object_type(struct compiler *c, const struct position *at, const struct type *type);

/* "self->", "this->" or "". */
static inline const char *class_prefix(enum declared_class class)
{
	return class == CLASS_SELF ? "self->" : class == CLASS_THIS ? "this->" : "";
}

#endif
