/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The checker: from a clause's syntax, for one probe's args[], to typed expressions and steps.
 * What it returns belongs to the compiler's arenas, and is never freed by the caller.
 */
#ifndef CONSUMER_COMPILER_CHECK_CHECK_H
#define CONSUMER_COMPILER_CHECK_CHECK_H

#include "consumer/compiler/check/expr.h"

/* A parameter of the inline or translator that is being checked. */
struct inline_binding {
	const char *name;
	struct expr *value;
	const struct inline_binding *next;
};

/* When a clause runs, which decides whether its aggregations need epochs. */
enum ending {
	NEVER_AT_END,
	MAYBE_AT_END, /* it is on END and on other probes, or on ERROR */
	ONLY_AT_END,
};

/* One way in which a probe of the library's fires. */
struct derivation {
	const struct probe *probe;
	const struct probe_declaration *declaration;
	const struct probe_source *source;
};

/* One clause of the image: a clause of the source, for probes like this one. */
struct clause_form {
	/* With a derivation, it may be the source's own; or NULL, to zero the this-> variables. */
	const struct clause_syntax *syntax;
	const struct probe *probe; /* NULL if the descriptions match nothing */
	const char *module; /* the loadable module that has all the clause's probes, or NULL */
	enum ending ending;
	const struct derivation *derivation; /* from @probe, or NULL */
	const struct matcher *matcher; /* of a script's clause */
};

/* In args_used: the clause depends on how a function returns an error, or on the size of args[]. */
#define ARGS_RETURNED_ERROR (1U << 31)
#define ARGS_COUNTED (1U << 30)

struct checker {
	struct compiler *c;
	/* As in the clause's form; all NULL outside a clause. */
	const struct probe *probe;
	const char *module;
	enum ending ending;
	const struct derivation *derivation;
	uint32_t args_used;
	const struct inline_binding *bindings;
	unsigned int depth;
	uint16_t statements;
	bool assigns; /* something that outlasts the firing */
};

/* For the other passes */

struct checked_clause *check_clause(struct compiler *c, const struct clause_form *form);
/* Keeps the clause to the CPU of -x cpu, but for the probes whose ids are in @exempt. */
void check_cpu(struct compiler *c, struct checked_clause *clause, const GArray *exempt);
/* False if @node is not an integer constant. */
bool check_constant(struct compiler *c, const struct syntax_node *node, int64_t *value);
void check_unused_inlines(struct compiler *c);

/* build.c: making and converting expressions */

/* Reports an error at @node, and returns a placeholder. */
struct expr *check_fail(struct checker *k, const struct syntax_node *node, const char *tag,
			const char *format, ...) G_GNUC_PRINTF(4, 5);
struct expr *expr_new(struct checker *k, enum expr_kind kind, const struct type *type);
struct expr *expr_constant(struct checker *k, const struct type *type, uint64_t value);
struct expr *expr_number(struct checker *k, uint64_t value);
struct expr *expr_text(struct checker *k, const char *text);
/* Operands b, c and d. */
struct expr *expr_op(struct checker *k, enum fbt_op op, const struct type *type, struct expr *b,
		     struct expr *c, struct expr *d);
/* An instruction from ADD to UMOD, on whole words; folded if it can be. */
struct expr *expr_arithmetic(struct checker *k, enum fbt_op op, const struct type *type,
			     struct expr *left, struct expr *right);
/* Cuts a word whose high bits may be anything to its type. */
struct expr *expr_wrap(struct checker *k, struct expr *expr);
struct expr *expr_choice(struct checker *k, struct expr *condition, struct expr *yes,
			 struct expr *no);
struct expr *expr_sequence(struct checker *k, struct expr *first, struct expr *second);
struct expr *expr_shared(struct checker *k, struct expr *expr);
struct expr *expr_memory(struct checker *k, const struct type *type, struct expr *address);
struct expr *expr_builtin(struct checker *k, const struct type *type, enum fbt_var var);
/* The same bits under another type, and no longer a place. */
struct expr *expr_retype(struct checker *k, struct expr *expr, const struct type *type);
/* An EXPR_UNWOUND under another type, which the consumer still works out. */
struct expr *expr_unwound_as(struct checker *k, const struct expr *unwound,
			     const struct type *type);
/* Whether it is an EXPR_UNWOUND that no cast has cut short. */
bool expr_is_whole_unwound(const struct expr *expr);
/* As an operand that is tested: a stack is true, and a variable that holds none is false. */
struct expr *expr_testable(struct checker *k, struct expr *expr);
/* 0 or 1. */
struct expr *expr_truth(struct checker *k, struct expr *scalar);
struct expr *expr_convert(struct checker *k, struct expr *scalar, const struct type *type);
/* Of a string, an address or an array. */
struct expr *expr_stringof(struct checker *k, struct expr *expr);
/* The address of a copy of the string, in scratch memory. */
struct expr *expr_string_address(struct checker *k, struct expr *string);
/* Whether it is in memory, or is all or part of a global or clause-local variable with no keys. */
bool expr_has_address(const struct expr *expr);
struct expr *expr_address(struct checker *k, const struct expr *memory, const struct type *type);
/* An array or function that has an address becomes a pointer. */
struct expr *expr_decay(struct checker *k, struct expr *expr);
/* As a value that is kept: an array of chars becomes a string. */
struct expr *expr_storable(struct checker *k, struct expr *expr);
/* As by assignment. NULL if the types are not compatible. */
struct expr *expr_coerce(struct checker *k, struct expr *expr, const struct type *type);
bool expr_is_null(const struct expr *expr);
bool expr_is_integer_constant(const struct expr *expr);
bool pointers_agree(const struct type *a, const struct type *b);

/* expression.c */

/* May be a place whose type is an array, a function or incomplete. */
struct expr *check_expr(struct checker *k, const struct syntax_node *node);
/* As check_expr(), but what it gives can be read, or is void. */
struct expr *check_value(struct checker *k, const struct syntax_node *node);

/* What check_value() does after check_expr(). */
struct expr *check_readable(struct checker *k, const struct syntax_node *node, struct expr *expr);

/* operators.c */

/* @operator is a binary one other than the comma. */
struct expr *apply_binary(struct checker *k, const struct syntax_node *node, const char *operator,
			  struct expr * left, struct expr *right);
struct expr *check_unary(struct checker *k, const struct syntax_node *node);
struct expr *check_conditional(struct checker *k, const struct syntax_node *node);
struct expr *check_cast(struct checker *k, const struct syntax_node *node);
/* @what is for the message: "predicate". */
struct expr *check_condition(struct checker *k, const struct syntax_node *node, const char *tag,
			     const char *what);

/* places.c */

struct expr *check_dereference(struct checker *k, const struct syntax_node *node);
struct expr *check_address_of(struct checker *k, const struct syntax_node *node);
struct expr *check_member(struct checker *k, const struct syntax_node *node);
/* The member @name of a struct or union, which is not translated. */
struct expr *expr_member(struct checker *k, const struct syntax_node *node, struct expr *object,
			 const char *name);
/* Reports it if @type has no member of the name that @node has. */
void check_member_exists(struct checker *k, const struct syntax_node *node,
			 const struct type *type);
struct expr *check_subscript(struct checker *k, const struct syntax_node *node, struct expr *base);
struct expr *check_offsetof(struct checker *k, const struct syntax_node *node);

/* variables.c */

/* A name, self->name or this->name, with its subscript if @node is a NODE_INDEX. */
struct expr *check_named(struct checker *k, const struct syntax_node *node);
struct expr *check_assignment(struct checker *k, const struct syntax_node *node);
/* A clause-local variable that no script can name. */
struct expr *expr_hidden(struct checker *k, const char *name, const struct type *type);
/* One that is this expression's alone. */
struct expr *expr_temporary(struct checker *k, const struct type *type);
struct expr *expr_assign(struct checker *k, struct expr *place, struct expr *value);
/* Makes @tuple from the keys if @is_new; else they must suit it. @name is for messages. */
struct expr **check_keys(struct checker *k, const struct syntax_node *node,
			 const struct syntax_node *list, struct tuple *tuple, bool is_new,
			 const char *name);

/* inlines.c */

/* The script's, or the library's if the script has no other use for the name; or NULL. */
struct definition *definition_named(struct checker *k, const char *name);
struct definition *library_definition(struct checker *k, const char *name);
/* @node is where it is used; @arguments is the list of them, if it has parameters. */
struct expr *check_inline(struct checker *k, const struct syntax_node *node,
			  struct definition *definition, const struct syntax_node *arguments);
struct expr *expand_definition(struct checker *k, const struct syntax_node *node,
			       struct definition *definition,
			       const struct inline_binding *bindings);

/* translators.c */

void declare_translator(struct compiler *c, const struct declarator *declared,
			const struct syntax_node *members);
struct expr *check_xlate(struct checker *k, const struct syntax_node *node);
/* Whether it is what xlate gave, or is reached through a pointer to psinfo_t or its kin. */
bool expr_is_translated(const struct expr *expr);
/* The member that @node names. */
struct expr *check_translated(struct checker *k, const struct syntax_node *node,
			      struct expr *object);
/* A struct with every member that the translator gives. */
struct expr *check_whole_translation(struct checker *k, const struct syntax_node *node,
				     struct expr *object);

/* primitives.c: what only the built-in library may use. NULL if @node is none of that. */
struct expr *check_primitive(struct checker *k, const struct syntax_node *node);

/* builtins.c */

bool builtin_exists(const char *name);
/* NULL if there is no such variable. @node may be a NODE_INDEX, for args[]. */
struct expr *check_builtin(struct checker *k, const struct syntax_node *node);
/* For a name that is nothing else: a kernel enumerator, or an error. */
struct expr *check_unknown_name(struct checker *k, const struct syntax_node *node);

/* kernel.c */

struct expr *check_args(struct checker *k, const struct syntax_node *node);
/* The type that a cast, sizeof or offsetof names, in the terms of the probed module. */
const struct type *check_type_name(struct checker *k, const struct syntax_node *node);
/* @assumed is the type if the kernel does not give one; if it is NULL, that is an error. */
struct expr *check_symbol(struct checker *k, const struct syntax_node *node,
			  const struct type *assumed);

/* derived.c: in a clause on a probe of the library's */

/* That member of args[], or else what it is translated from. NULL if there is none. */
struct expr *check_derived_argument(struct checker *k, const struct syntax_node *node,
				    uint64_t index, bool is_raw);
/* What a built-in variable is here, given what it is at the source. */
struct expr *check_derived_builtin(struct checker *k, const struct syntax_node *node,
				   struct expr *builtin);
/* When the probe fires, or NULL if its source always fires it. */
struct expr *check_derived_condition(struct checker *k);
struct step *check_zeroing_locals(struct checker *k);

/* frames.c. @parameter is an integer or a string for framearg(), and NULL for onstack(). */

struct expr *check_question(struct checker *k, const struct syntax_node *call,
			    const struct expr *function, const struct expr *parameter);

/* enums.c */

/* The text of @value among @count @names, which need not be in order; or the number. */
struct expr *expr_name_among(struct checker *k, struct expr *value, const struct enumerator *names,
			     uint32_t count);
struct expr *check_nameof(struct checker *k, const struct syntax_node *node, struct expr *value);

/* user.c */

/* The name is one that user_variable_exists() knows. @node may be a NODE_INDEX. */
struct expr *check_user_variable(struct checker *k, const struct syntax_node *node);
bool user_variable_exists(const char *name);
void user_variable_consider(struct near_name *near);
/* R_PC and the other indexes of uregs[]. */
bool user_register_named(const char *name, int64_t *value);
/* usym() or one of its kin, as @type says. */
struct expr *expr_user_name(struct checker *k, struct expr *address, const struct type *type);

/* constants.c */

bool constant_named(const char *name, int64_t *value);
void constant_consider(struct near_name *near);
/* Append a struct enumerator for each error, or each signal. */
void constant_list_errors(GArray *names);
void constant_list_signals(struct compiler *c, GArray *names);

/* subroutines.c */

struct expr *check_call(struct checker *k, const struct syntax_node *node);
bool subroutine_exists(const char *name);
/* Whether a call of it is an action when it stands as a statement: stack(), sym() and their kin. */
bool subroutine_records(const char *name);
/* Refuses a call with too few or too many arguments. */
bool check_argument_count(struct checker *k, const struct syntax_node *call, const char *tag,
			  uint32_t least, uint32_t most);

/* actions.c */

/* False if @node does not call an action. */
bool check_action(struct checker *k, const struct syntax_node *node, struct step *step);
bool action_exists(const char *name);
void action_consider(struct near_name *near);
void step_add_value(struct checker *k, struct step *step, struct expr *value);

/* order.c */
void check_order(struct checker *k, const struct step *steps);

/* aggregations.c */

/* False if @node does not assign to an aggregation. */
bool check_aggregation(struct checker *k, const struct syntax_node *node, struct step *step);
bool aggregating_function_exists(const char *name);
void aggregating_function_consider(struct near_name *near);

/* formats.c */

void check_printf(struct checker *k, const struct syntax_node *call, struct step *step);
/* system() and freopen(). */
void check_command(struct checker *k, const struct syntax_node *call, struct step *step);
/* @tallies are those of @step's action. */
void check_printa_format(struct checker *k, const struct syntax_node *node, struct step *step,
			 const struct tally *first);

#endif
