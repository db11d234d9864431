// SPDX-License-Identifier: GPL-2.0
/* What a script takes from the kernel: args[] and `variables. */
#include "consumer/compiler/check/check.h"

#include <inttypes.h>
#include <string.h>

/* A kernel's BTF describes only its per-CPU variables. These others have long had these types. */
static const char *const known_variables[][2] = {
	{ "avenrun", "unsigned long [3]" },
	{ "cpu_khz", "unsigned int" },
	{ "init_net", "struct net" },
	{ "init_task", "struct task_struct" },
	{ "init_uts_ns", "struct uts_namespace" },
	{ "jiffies", "unsigned long" },
	{ "jiffies_64", "uint64_t" },
	{ "linux_banner", "char [512]" },
	{ "max_pfn", "unsigned long" },
	{ "max_threads", "int" },
	{ "nr_cpu_ids", "unsigned int" },
	{ "nr_threads", "int" },
	{ "page_offset_base", "unsigned long" },
	{ "saved_command_line", "char *" },
	{ "total_forks", "unsigned long" },
	{ "tsc_khz", "unsigned int" },
};

static const char *probe_name(struct checker *k)
{
	const struct probe *probe =
		k->derivation && !k->c->in_library ? k->derivation->probe : k->probe;

	return compiler_adopt(k->c->passing, g_strjoin(":", probe->provider->name, probe->module,
						       probe->function, probe->name, NULL));
}

/* A provider means the library's type, even if the script has one of that name. */
static const struct type *provider_type(struct compiler *c, const char *text,
					const struct position *at)
{
	g_autofree char *word = g_strndup(text, strcspn(text, " *"));
	bool in_library = c->in_library;
	const struct type *type;

	c->in_library = c->load_library(c, word);
	type = parse_type_text(c, text, at);
	c->in_library = in_library;
	return type;
}

static struct expr *argument_value(struct checker *k, const struct syntax_node *node,
				   const struct probe_arg *arg)
{
	const struct type *type =
		arg->btf ? kernel_type(k->c, arg->btf, arg->type) :
			   provider_type(k->c, arg->type_name ?: "void", &node->position);
	const struct type *word = k->c->types->uint64;
	uint32_t words = whole_words(type->size) / 8;
	struct expr *expr;

	if (!words ||
	    (arg->place == PROBE_ARG_RAW && (words > 2 || arg->index > FBT_ARG_COUNT - words)))
		return check_fail(k, node, "D_ARGS_TYPE",
				  "this member of %s's args[ ], of type %s, has no value to read",
				  probe_name(k), type_name(k->c, type));
	if (arg->place == PROBE_ARG_STACK) {
		expr = expr_memory(k, type, expr_builtin(k, word, FBT_VAR_STACK_ARGS));
		expr->value = MIN(arg->index, MAX_TYPE_SIZE);
		return expr;
	}
	if (type_is_scalar(type))
		return expr_wrap(k, expr_builtin(k, type, arg->index));
	expr = expr_new(k, EXPR_WORDS, type);
	for (uint32_t i = 0; i < words; i++)
		expr->in[i] = expr_builtin(k, word, arg->index + i);
	return expr;
}

static struct expr *refuse_index(struct checker *k, const struct syntax_node *node, int64_t index)
{
	return check_fail(k, node->b, "D_ARGS_IDX",
			  "index %" PRId64 " is out of range for %s args[ ]", index, probe_name(k));
}

struct expr *check_args(struct checker *k, const struct syntax_node *node)
{
	struct fbu_error err = { "" };
	const struct expr *index;
	struct probe_args args;

	if (node->kind != NODE_INDEX)
		return check_fail(k, node, "D_IDENT_BADREF", "args must be indexed: args[0]");
	index = check_value(k, node->b);
	if (node->b->next || !expr_is_integer_constant(index))
		return check_fail(k, node->b, node->b->next ? "D_PROTO_LEN" : "D_PROTO_ARG",
				  "args[ ] must be indexed by one integer constant");
	if (!k->probe)
		return check_fail(
			k, node->a, "D_ARGS_NONE",
			"args[ ] has no types until the description matches a probe; cast arg0 to arg9 instead");
	if (k->derivation && !k->c->in_library)
		return check_derived_argument(k, node, index->value, false) ?:
			       refuse_index(k, node, index->value);
	if (catalog_probe_args(k->c->request->catalog, k->probe, &args, &err))
		return check_fail(k, node->a, "D_ARGS_TYPE", "args[ ] of %s cannot be used: %s",
				  probe_name(k), err.message);
	if (index->value >= args.count)
		return refuse_index(k, node, index->value);
	k->args_used |= 1U << index->value;
	return argument_value(k, node->a, &args.args[index->value]);
}

static const struct type *symbol_type(struct checker *k, const struct syntax_node *node,
				      const struct fbu_symbol *symbol, bool *per_cpu)
{
	const struct type *type =
		k->c->in_library ? NULL : g_hash_table_lookup(k->c->scope->externs, node->text);

	if (symbol->is_text)
		return type ?: type_new(k->c, TYPE_FUNCTION, "function", 0);
	for (size_t i = 0; !type && i < G_N_ELEMENTS(known_variables); i++) {
		if (!strcmp(symbol->module, "vmlinux") &&
		    !strcmp(node->text, known_variables[i][0]))
			return parse_type_text(k->c, known_variables[i][1], &node->position);
	}
	return type ?: kernel_variable(k->c, symbol->module, node->text, per_cpu);
}

static struct expr *this_cpu(struct checker *k, const struct syntax_node *node,
			     struct expr *address)
{
	const char *text = "((unsigned long *)&`__per_cpu_offset)[cpu]";
	struct expr *offset = check_value(k, parse_expression_text(k->c, text, &node->position));

	return expr_arithmetic(k, FBT_OP_ADD, address->type, address, offset);
}

/* @type, a chain of pointers and arrays, with @to in place of the @from at its end. */
static const struct type *rebuild(struct checker *k, const struct syntax_node *node,
				  const struct type *type, const struct type *from,
				  const struct type *to)
{
	const struct type *target;

	if (type == from || !type->target)
		return type == from ? to : type;
	target = rebuild(k, node, type->target, from, to);
	if (type->kind == TYPE_POINTER)
		return type_pointer(k->c, target);
	if ((uint64_t)target->size * type->count > MAX_TYPE_SIZE)
		check_fail(k, node, "D_LIMIT", "a type may take at most %u bytes", MAX_TYPE_SIZE);
	return type_array(k->c, target, type->count);
}

const struct type *check_type_name(struct checker *k, const struct syntax_node *node)
{
	const struct kernel_name *named = node->kernel_name;
	const struct type *own;

	/* A struct that the script defines is not the kernel's. */
	if (!named || (named->assumed->is_complete && !named->assumed->btf))
		return node->type;
	own = kernel_own_type(k->c, k->module, named->name);
	if (own)
		return rebuild(k, node, node->type, named->assumed, own);
	kernel_refuse_rivals(k->c, &node->position, named->name, &named->rivals);
	return node->type;
}

struct rival_search {
	struct fbu_image *image;
	const char *name;
	struct rivals rivals;
};

static bool find_rival(void *arg, const char *module)
{
	struct rival_search *search = arg;
	struct fbu_symbol symbol;

	if (strcmp(module, search->rivals.first) != 0 &&
	    fbu_image_symbol_named(search->image, module, search->name, &symbol))
		search->rivals.second = module;
	return !search->rivals.second;
}

/*
 * A symbol with no module is the probed module's, else vmlinux's, else that of the one that has
 * it.
 */
static bool find_symbol(struct checker *k, struct fbu_image *image, const struct syntax_node *node,
			struct fbu_symbol *symbol)
{
	struct rival_search search = { .image = image, .name = node->text };

	if (!node->module && k->module && !k->c->in_library &&
	    fbu_image_symbol_named(image, k->module, node->text, symbol))
		return true;
	if (!fbu_image_symbol_named(image, node->module, node->text, symbol))
		return false;
	if (node->module || !strcmp(symbol->module, "vmlinux"))
		return true;
	search.rivals.first = symbol->module;
	fbu_image_each_module(image, find_rival, &search);
	return !kernel_refuse_rivals(k->c, &node->position, node->text, &search.rivals);
}

struct expr *check_symbol(struct checker *k, const struct syntax_node *node,
			  const struct type *assumed)
{
	struct fbu_image *image = catalog_image(k->c->request->catalog);
	const char *module = node->module ?: "", *name = node->text;
	struct fbu_symbol symbol;
	const struct type *type;
	bool per_cpu = false;
	struct expr *address;

	if (!image || !find_symbol(k, image, node, &symbol))
		return check_fail(k, node, "D_IDENT_UNDEF",
				  "failed to resolve %s`%s: Unknown symbol name%s", module, name,
				  image ? "" : " (this backend has no kernel)");
	type = symbol_type(k, node, &symbol, &per_cpu) ?: assumed;
	if (!type)
		return check_fail(
			k, node, "D_SYM_NOTYPES",
			"the kernel gives no type for %s`%s; cast it, as in (int)%s`%s, or declare it extern",
			module, name, module, name);
	address = expr_constant(k, k->c->types->uint64, symbol.addr);
	if (per_cpu)
		address = this_cpu(k, node, address);
	address->is_kernel = true;
	return expr_memory(k, type, address);
}
