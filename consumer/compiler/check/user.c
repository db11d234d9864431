// SPDX-License-Identifier: GPL-2.0
/*
 * What a script takes from the process that fired: ucaller, ustackdepth, uregs[] and the names of
 * addresses. The variables are looked up last, so a script's own of the same name come first.
 */
#include "consumer/compiler/check/check.h"

#include <inttypes.h>
#include <string.h>

/* An index of uregs[] is a word of struct fbt_regs, plus this for its low half. */
#define LOW_HALF 32

#define WORD(member) (offsetof(struct fbt_regs, member) / sizeof(__u64))

static const struct {
	const char *name;
	int index;
} registers[] = {
	{ "R_PC", WORD(ip) },
	{ "R_SP", WORD(sp) },
	{ "R_FP", WORD(bp) },
	{ "R_PS", WORD(flags) },
	{ "R_R0", WORD(ax) },
	{ "R_R1", WORD(dx) },
	{ "R_CS", WORD(cs) },
	{ "R_SS", WORD(ss) },
	{ "R_RIP", WORD(ip) },
	{ "R_RFL", WORD(flags) },
	{ "R_RAX", WORD(ax) },
	{ "R_RBX", WORD(bx) },
	{ "R_RCX", WORD(cx) },
	{ "R_RDX", WORD(dx) },
	{ "R_RSI", WORD(si) },
	{ "R_RDI", WORD(di) },
	{ "R_RBP", WORD(bp) },
	{ "R_RSP", WORD(sp) },
	{ "R_R8", WORD(r8) },
	{ "R_R9", WORD(r9) },
	{ "R_R10", WORD(r10) },
	{ "R_R11", WORD(r11) },
	{ "R_R12", WORD(r12) },
	{ "R_R13", WORD(r13) },
	{ "R_R14", WORD(r14) },
	{ "R_R15", WORD(r15) },
	{ "R_EIP", LOW_HALF + WORD(ip) },
	{ "R_EFL", LOW_HALF + WORD(flags) },
	{ "R_EAX", LOW_HALF + WORD(ax) },
	{ "R_EBX", LOW_HALF + WORD(bx) },
	{ "R_ECX", LOW_HALF + WORD(cx) },
	{ "R_EDX", LOW_HALF + WORD(dx) },
	{ "R_ESI", LOW_HALF + WORD(si) },
	{ "R_EDI", LOW_HALF + WORD(di) },
	{ "R_EBP", LOW_HALF + WORD(bp) },
	{ "R_ESP", LOW_HALF + WORD(sp) },
	{ "R_UESP", LOW_HALF + WORD(sp) },
};

static const char *const variables[] = { "ucaller", "uregs", "ustackdepth", NULL };

bool user_register_named(const char *name, int64_t *value)
{
	for (size_t i = 0; i < G_N_ELEMENTS(registers); i++) {
		if (!strcmp(registers[i].name, name)) {
			*value = registers[i].index;
			return true;
		}
	}
	return false;
}

bool user_variable_exists(const char *name)
{
	return g_strv_contains(variables, name);
}

void user_variable_consider(struct near_name *near)
{
	for (const char *const *name = variables; *name; name++)
		near_name_consider(near, *name);
	for (size_t i = 0; i < G_N_ELEMENTS(registers); i++)
		near_name_consider(near, registers[i].name);
}

static struct expr *check_uregs(struct checker *k, const struct syntax_node *node)
{
	const struct type *type = k->c->types->uint64;
	const struct expr *index;
	struct expr *word;

	if (node->kind != NODE_INDEX)
		return check_fail(k, node, "D_IDENT_BADREF", "uregs must be indexed: uregs[R_PC]");
	index = check_value(k, node->b);
	if (node->b->next || !expr_is_integer_constant(index))
		return check_fail(k, node->b, node->b->next ? "D_PROTO_LEN" : "D_PROTO_ARG",
				  "uregs[ ] must be indexed by one integer constant, such as R_PC");
	if ((index->value & ~(uint64_t)LOW_HALF) >= FBT_REGS_WORDS)
		return check_fail(k, node->b, "D_REGS_IDX",
				  "index %" PRId64 " is out of range for uregs[ ]", index->value);
	word = expr_op(k, FBT_OP_USER_REG, type, expr_number(k, index->value % LOW_HALF), NULL,
		       NULL);
	if (index->value < LOW_HALF)
		return word;
	return expr_arithmetic(k, FBT_OP_AND, type, word, expr_number(k, UINT32_MAX));
}

struct expr *check_user_variable(struct checker *k, const struct syntax_node *node)
{
	const struct syntax_node *name = node->kind == NODE_INDEX ? node->a : node;
	bool is_caller = !strcmp(name->text, "ucaller");
	struct expr *expr;

	if (!strcmp(name->text, "uregs"))
		return check_uregs(k, node);
	expr = expr_new(k, EXPR_UNWOUND, type_builtin(k->c, is_caller ? "uint64_t" : "uint32_t"));
	expr->origin = is_caller ? VALUE_UCALLER : VALUE_USTACKDEPTH;
	expr->position = &name->position;
	return node == name ? expr : check_subscript(k, node, expr);
}

struct expr *expr_user_name(struct checker *k, struct expr *address, const struct type *type)
{
	return expr_is_whole_unwound(address) ? expr_unwound_as(k, address, type) :
						expr_retype(k, address, type);
}
