// SPDX-License-Identifier: GPL-2.0
/* The subroutines: one entry for each, with a function where one instruction is not enough. */
#include "consumer/compiler/check/check.h"

#include "consumer/compiler/syntax/library.h"

#include <string.h>
#include <sys/socket.h>

#define MAX_PARAMETERS 3
#define MINOR_BITS 20

struct subroutine_call {
	const struct syntax_node *node;
	const struct subroutine *subroutine;
	const struct type *type;
	struct expr *args[MAX_PARAMETERS];
	bool starts_with_null;
};

struct subroutine {
	const char *name;
	const char *type;
	/*
	 * A letter for each argument: i an integer, I an optional one, s a string, p a pointer,
	 * a any address, x anything.
	 */
	const char *parameters;
	enum fbt_op op;
	int64_t number; /* an optional argument's value; or the function's own */
	struct expr *(*build)(struct checker *k, struct subroutine_call *call);
};

static struct expr *transfer(struct checker *k, const struct type *type, struct expr *to,
			     struct expr *from, struct expr *size, bool user)
{
	struct expr *expr = expr_op(k, FBT_OP_TRANSFER, type, from, size, NULL);

	expr->in[0] = to;
	expr->value = user;
	return expr;
}

static struct expr *build_bcopy(struct checker *k, struct subroutine_call *call)
{
	return transfer(k, call->type, call->args[1], call->args[0], call->args[2], false);
}

static struct expr *build_copyinto(struct checker *k, struct subroutine_call *call)
{
	return transfer(k, call->type, call->args[2], call->args[0], call->args[1], true);
}

static struct expr *build_copyin(struct checker *k, struct subroutine_call *call)
{
	struct expr *size = expr_shared(k, call->args[1]);

	return transfer(k, call->type, expr_op(k, FBT_OP_ALLOCA, call->type, size, NULL, NULL),
			call->args[0], size, true);
}

static struct expr *build_copyinstr(struct checker *k, struct subroutine_call *call)
{
	struct expr *expr =
		expr_op(k, FBT_OP_READ_STRING, call->type, call->args[0], NULL, call->args[1]);

	expr->value = true;
	return expr;
}

static struct expr *build_swap(struct checker *k, struct subroutine_call *call)
{
	struct expr *swapped = expr_op(k, FBT_OP_SWAP, call->type, call->args[0], NULL, NULL);

	return expr_arithmetic(k, FBT_OP_SHR, call->type, swapped,
			       expr_number(k, 64 - call->type->size * 8));
}

static struct expr *build_device(struct checker *k, struct subroutine_call *call)
{
	return expr_wrap(k, expr_arithmetic(k, call->subroutine->op, call->type, call->args[0],
					    expr_number(k, call->subroutine->number)));
}

static struct expr *address_text(struct checker *k, enum fbt_op op, struct expr *address)
{
	const struct types *types = k->c->types;
	const struct type *type = op == FBT_OP_INET_NTOA ? type_builtin(k->c, "uint32_t") :
							   type_array(k->c, types->uint64, 2);
	struct expr *expr = expr_op(k, op, types->string, expr_memory(k, type, address),
				    op == FBT_OP_INET_NTOA ? NULL : expr_number(k, true), NULL);

	expr->longest = 48;
	return expr;
}

static struct expr *build_inet_ntoa(struct checker *k, struct subroutine_call *call)
{
	struct expr *text = address_text(k, call->subroutine->op, call->args[0]);

	text->in[2] = call->args[1];
	return text;
}

static struct expr *is_family(struct checker *k, struct expr *family, int wanted)
{
	return expr_arithmetic(k, FBT_OP_EQ, k->c->types->int_type, family, expr_number(k, wanted));
}

static struct expr *build_inet_ntop(struct checker *k, struct subroutine_call *call)
{
	struct expr *family = expr_shared(k, call->args[0]),
		    *address = expr_shared(k, call->args[1]);
	struct expr *fault = expr_op(k, FBT_OP_FAULT, k->c->types->void_type, NULL, NULL, NULL),
		    *text;

	fault->in[0] = family;
	text = expr_choice(k, is_family(k, family, AF_INET6),
			   address_text(k, FBT_OP_INET_NTOA6, address),
			   expr_sequence(k, fault, expr_text(k, "")));
	text = expr_choice(k, is_family(k, family, AF_INET),
			   address_text(k, FBT_OP_INET_NTOA, address), text);
	return expr_sequence(k, expr_sequence(k, family, address), text);
}

static struct expr *build_rand(struct checker *k, struct subroutine_call *call)
{
	return expr_op(k, FBT_OP_RAND, call->type, expr_hidden(k, "(rand)", k->c->types->uint64),
		       NULL, NULL);
}

static struct expr *build_strtok(struct checker *k, struct subroutine_call *call)
{
	struct expr *rest = expr_hidden(k, "(strtok)", call->type);
	struct expr *token = expr_op(k, FBT_OP_STRTOK, call->type, rest, call->args[1], NULL);

	return call->starts_with_null ?
		       token :
		       expr_sequence(k, expr_assign(k, rest, call->args[0]), token);
}

/* The numbers of the subroutines that give stacks. */
enum {
	OF_USER = 1 << 0,
	WITH_ARGS = 1 << 1,
};

static struct expr *build_stack(struct checker *k, struct subroutine_call *call)
{
	bool is_user = call->subroutine->number & OF_USER;
	struct expr *expr =
		expr_new(k, EXPR_STACK, is_user ? k->c->types->user_stack : k->c->types->stack);
	const struct syntax_node *frames = call->node->a, *strsize = frames ? frames->next : NULL;

	/* With a string size, which is not needed here, 0 frames stands for the default. */
	if (frames &&
	    (call->args[0]->kind != EXPR_CONSTANT || (int64_t)call->args[0]->value < !strsize))
		return check_fail(k, frames, is_user ? "D_USTACK_FRAMES" : "D_STACK_SIZE",
				  "%s( ) size must be a non-zero positive integer constant",
				  call->node->text);
	if (strsize && (call->args[1]->kind != EXPR_CONSTANT || (int64_t)call->args[1]->value < 0))
		return check_fail(k, strsize, "D_USTACK_STRSIZE",
				  "ustack( ) string size must be a positive integer constant");
	expr->value = frames ? MIN(call->args[0]->value,
				   compiler_options(k->c)->max_frames ?: FBU_MAX_FRAMES) :
			       0;
	expr->with_args = call->subroutine->number & WITH_ARGS;
	return expr;
}

static struct expr *build_symbol(struct checker *k, struct subroutine_call *call)
{
	return expr_retype(k, call->args[0],
			   call->subroutine->number ? k->c->types->module : k->c->types->symbol);
}

static struct expr *build_usym(struct checker *k, struct subroutine_call *call)
{
	return expr_user_name(k, call->args[0], k->c->types->user_symbol);
}

static struct expr *build_umod(struct checker *k, struct subroutine_call *call)
{
	return expr_user_name(k, call->args[0], k->c->types->user_module);
}

static struct expr *build_uaddr(struct checker *k, struct subroutine_call *call)
{
	return expr_user_name(k, call->args[0], k->c->types->user_address);
}

static struct expr *build_question(struct checker *k, struct subroutine_call *call)
{
	return check_question(k, call->node, call->args[0], call->args[1]);
}

static struct expr *build_nameof(struct checker *k, struct subroutine_call *call)
{
	return check_nameof(k, call->node->a, call->args[0]);
}

static const struct subroutine subroutines[] = {
	{ "alloca", "void *", "i", .op = FBT_OP_ALLOCA },
	{ "basename", "string", "s", .op = FBT_OP_BASENAME },
	{ "bcopy", "void", "aai", .build = build_bcopy },
	{ "cleanpath", "string", "s", .op = FBT_OP_CLEANPATH },
	{ "copyin", "void *", "ai", .build = build_copyin },
	{ "copyinstr", "string", "aI", .number = -1, .build = build_copyinstr },
	{ "copyinto", "void", "aia", .build = build_copyinto },
	{ "dirname", "string", "s", .op = FBT_OP_DIRNAME },
	{ "framearg", "int64_t", "sx", .build = build_question },
	{ "func", "void", "a", .build = build_symbol },
	{ "getmajor", "uint_t", "i", FBT_OP_SHR, MINOR_BITS, .build = build_device },
	{ "getminor", "uint_t", "i", FBT_OP_AND, (1 << MINOR_BITS) - 1, .build = build_device },
	{ "htonl", "uint32_t", "i", .build = build_swap },
	{ "htonll", "uint64_t", "i", .build = build_swap },
	{ "htons", "uint16_t", "i", .build = build_swap },
	{ "index", "int", "ssI", .op = FBT_OP_INDEX },
	{ "inet_ntoa", "string", "p", FBT_OP_INET_NTOA, .build = build_inet_ntoa },
	{ "inet_ntoa6", "string", "pI", FBT_OP_INET_NTOA6, true, .build = build_inet_ntoa },
	{ "inet_ntop", "string", "ip", .build = build_inet_ntop },
	{ "json", "string", "ss", .op = FBT_OP_JSON },
	{ "lltostr", "string", "iI", FBT_OP_LLTOSTR, .number = 10 },
	{ "mod", "void", "a", .number = true, .build = build_symbol },
	{ "nameof", "string", "x", .build = build_nameof },
	{ "ntohl", "uint32_t", "i", .build = build_swap },
	{ "ntohll", "uint64_t", "i", .build = build_swap },
	{ "ntohs", "uint16_t", "i", .build = build_swap },
	{ "onstack", "int", "s", .build = build_question },
	{ "progenyof", "int", "i", .op = FBT_OP_PROGENYOF },
	{ "rand", "int", "", .build = build_rand },
	{ "rindex", "int", "ssI", FBT_OP_RINDEX, .number = INT32_MAX },
	{ "speculation", "int", "", .op = FBT_OP_SPECULATION },
	{ "stack", "void", "I", .build = build_stack },
	{ "stackargs", "void", "I", .number = WITH_ARGS, .build = build_stack },
	{ "strchr", "string", "si", .op = FBT_OP_STRCHR },
	{ "strjoin", "string", "ss", .op = FBT_OP_STRJOIN },
	{ "strlen", "size_t", "s", .op = FBT_OP_STRLEN },
	{ "strrchr", "string", "si", .op = FBT_OP_STRRCHR },
	{ "strstr", "string", "ss", .op = FBT_OP_STRSTR },
	{ "strtok", "string", "ss", .build = build_strtok },
	{ "strtoll", "int64_t", "sI", FBT_OP_STRTOLL, .number = 10 },
	{ "substr", "string", "siI", FBT_OP_SUBSTR, .number = INT32_MAX },
	{ "sym", "void", "a", .build = build_symbol },
	{ "tolower", "string", "s", .op = FBT_OP_TOLOWER },
	{ "toupper", "string", "s", .op = FBT_OP_TOUPPER },
	{ "uaddr", "void", "a", .build = build_uaddr },
	{ "ufunc", "void", "a", .build = build_usym },
	{ "umod", "void", "a", .build = build_umod },
	{ "ustack", "void", "II", .number = OF_USER, .build = build_stack },
	{ "ustackargs", "void", "I", .number = OF_USER | WITH_ARGS, .build = build_stack },
	{ "usym", "void", "a", .build = build_usym },
};

static const struct {
	const char *what;
	const char *names[12];
} unsupported[] = {
	{ "ustack( ) names the frames that a perf map lists; stack helpers are", { "jstack" } },
	{ "it would change the kernel or a program, which is",
	  { "copyout", "copyoutstr", "breakpoint", "panic", "chill" } },
	{ "it is", { "msgsize", "msgdsize", "ddi_pathname" } },
};

static const struct subroutine *subroutine_named(const char *name)
{
	for (size_t i = 0; i < G_N_ELEMENTS(subroutines); i++) {
		if (!strcmp(subroutines[i].name, name))
			return &subroutines[i];
	}
	return NULL;
}

bool subroutine_exists(const char *name)
{
	return subroutine_named(name);
}

bool subroutine_records(const char *name)
{
	const struct subroutine *subroutine = subroutine_named(name);

	return subroutine && !strcmp(subroutine->type, "void") &&
	       subroutine->build != build_bcopy && subroutine->build != build_copyinto;
}

bool check_argument_count(struct checker *k, const struct syntax_node *call, const char *tag,
			  uint32_t least, uint32_t most)
{
	uint32_t count = node_count(call->a);

	if (count < least || count > most)
		check_fail(k, call, tag, "%s( ) prototype mismatch: %u arg%s passed, %s%u expected",
			   call->text, count, count == 1 ? "" : "s",
			   least == most ? "" :
			   count < least ? "at least " :
					   "at most ",
			   count < least ? least : most);
	return !k->c->failed;
}

static struct expr *check_argument(struct checker *k, struct subroutine_call *call,
				   const struct syntax_node *node, uint32_t index)
{
	char letter = g_ascii_tolower(call->subroutine->parameters[index]);
	struct expr *given = check_value(k, node), *fitted = expr_decay(k, given);

	if (letter == 'x')
		return given;
	if (letter == 's') {
		fitted = expr_coerce(k, given, k->c->types->string);
		call->starts_with_null |= !index && expr_is_null(given);
	} else if (letter == 'i') {
		fitted = type_is_integer(given->type) ? given : NULL;
	} else if (given->type->kind == TYPE_STRING && call->subroutine->build == build_bcopy &&
		   !index) {
		fitted = expr_string_address(k, given);
	} else if (fitted->type->kind != TYPE_POINTER &&
		   (letter == 'p' || !type_is_integer(fitted->type))) {
		fitted = NULL;
	}
	if (fitted)
		return fitted;
	return check_fail(k, node,
			  call->subroutine->build == build_stack ? "D_STACK_SIZE" : "D_PROTO_ARG",
			  "%s( ) argument #%u is incompatible with prototype: it is \"%s\", not %s",
			  call->node->text, index + 1, type_name(k->c, given->type),
			  letter == 's' ? "a string" :
			  letter == 'i' ? "an integer" :
			  letter == 'p' ? "a pointer" :
					  "an address");
}

static struct expr *refuse_call(struct checker *k, const struct syntax_node *node)
{
	struct near_name near = { .wanted = node->text };
	const char *name = node->text;

	if (action_exists(name))
		return check_fail(
			k, node, "D_OP_ACT",
			"the action %s( ) may not be used in an expression, only as a statement or chosen by a constant ?:",
			name);
	if (aggregating_function_exists(name))
		return check_fail(
			k, node, "D_AGG_USE",
			"aggregating function %s( ) must be assigned to an aggregation: @name = %s( )",
			name, name);
	for (size_t i = 0; i < G_N_ELEMENTS(unsupported); i++) {
		if (g_strv_contains(unsupported[i].names, name))
			return check_fail(k, node, "D_UNSUPPORTED",
					  "cannot call %s( ): %s not supported", name,
					  unsupported[i].what);
	}
	if (builtin_exists(name) ||
	    g_hash_table_contains(k->c->scope->variables[CLASS_GLOBAL], name))
		return check_fail(k, node, "D_FUNC_IDKIND",
				  "%s is a variable, and may not be called", name);
	for (size_t i = 0; i < G_N_ELEMENTS(subroutines); i++)
		near_name_consider(&near, subroutines[i].name);
	action_consider(&near);
	libraries_consider(&near);
	aggregating_function_consider(&near);
	return check_fail(k, node, "D_FUNC_UNDEF", "undefined function name: %s%s", name,
			  near_name_hint(k->c, &near));
}

/* Whether its instructions would not work the arguments out from left to right. */
static bool is_reordered(const struct subroutine *subroutine)
{
	return subroutine->build == build_bcopy || subroutine->build == build_copyin ||
	       subroutine->build == build_copyinto;
}

static struct expr *build_in_order(struct checker *k, struct subroutine_call *call, uint32_t count)
{
	struct expr *first = NULL;

	for (uint32_t i = 0; i < count; i++) {
		call->args[i] = expr_shared(k, call->args[i]);
		first = expr_sequence(k, first, call->args[i]);
	}
	return expr_sequence(k, first, call->subroutine->build(k, call));
}

/* The library's inlines with parameters are subroutines. */
static struct expr *call_library(struct checker *k, const struct syntax_node *node)
{
	struct definition *definition = library_definition(k, node->text);
	uint32_t count = definition ? definition->declared.key_count : 0;

	if (!count)
		return refuse_call(k, node);
	check_argument_count(k, node, "D_PROTO_LEN", count, count);
	return check_inline(k, node, definition, node->a);
}

struct expr *check_call(struct checker *k, const struct syntax_node *node)
{
	const struct subroutine *subroutine = subroutine_named(node->text);
	struct subroutine_call call = { .node = node, .subroutine = subroutine };
	const struct syntax_node *argument = node->a;
	uint32_t most;

	if (!subroutine)
		return check_primitive(k, node) ?: call_library(k, node);
	most = strlen(subroutine->parameters);
	if (!check_argument_count(k, node, "D_PROTO_LEN", strcspn(subroutine->parameters, "I"),
				  most))
		return expr_number(k, 0);
	for (uint32_t i = 0; i < most; i++) {
		call.args[i] = argument ? check_argument(k, &call, argument, i) :
					  expr_number(k, subroutine->number);
		argument = argument ? argument->next : NULL;
	}
	if (k->c->failed)
		return expr_number(k, 0);
	call.type =
		type_builtin(k->c, subroutine->type) ?: type_pointer(k->c, k->c->types->void_type);
	if (is_reordered(subroutine))
		return build_in_order(k, &call, most);
	if (subroutine->build)
		return subroutine->build(k, &call);
	return expr_op(k, subroutine->op, call.type, call.args[0], call.args[1], call.args[2]);
}
