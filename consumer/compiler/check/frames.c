// SPDX-License-Identifier: GPL-2.0
/* framearg() and onstack(): which function and parameter they name, and the type of the answer. */
#include "consumer/compiler/check/check.h"

#include <fbunwind/names.h>

#include <string.h>

struct question_check {
	struct checker *k;
	const struct syntax_node *call;
	struct fbu_image *image; /* NULL if there is no kernel */
	struct frame_question *question;
	const struct type *type;
	struct near_name near;
};

#define SYMBOL_AT(symbols, index) (&g_array_index(symbols, struct fbu_symbol, index))

static const char *keep(struct checker *k, char *text)
{
	return compiler_adopt(k->c->lasting, text);
}

static void add_notice(struct checker *k, char *text)
{
	for (guint i = 0; i < k->c->notices->len; i++) {
		if (!strcmp(k->c->notices->pdata[i], text)) {
			g_free(text);
			return;
		}
	}
	g_ptr_array_add(k->c->notices, (char *)keep(k, text));
}

/* "module`function" is the kernel's if that module has it, and else a program's. */
static void split_name(struct question_check *q, const char *name)
{
	struct frame_question *question = q->question;
	const char *quote = strchr(name, '`');
	g_autoptr(GArray) symbols = NULL;

	question->function = keep(q->k, g_strdup(quote ? quote + 1 : name));
	if (!quote)
		return;
	question->module = keep(q->k, g_strndup(name, quote - name));
	if (!*question->module || !*question->function) {
		check_fail(q->k, q->call->a, "D_FRAMEARG_FUNC",
			   "%s( ): a user function is named with its file, as in \"libc`read\"",
			   q->call->text);
		return;
	}
	symbols = question_symbols(question, q->image);
	question->is_user = !symbols->len && strcmp(question->module, "vmlinux") != 0;
}

static bool consider_function(void *near, const struct fbu_symbol *symbol)
{
	near_name_consider(near, symbol->name);
	return true;
}

static bool consider_module(void *arg, const char *module)
{
	struct question_check *q = arg;

	fbu_image_each_text_symbol(q->image, module, "", consider_function, &q->near);
	return true;
}

/*
 * A module that has the function may load later. A recording does not tell that in advance, and
 * released scripts that ask it for a numbered argument need no -Z.
 */
static void refuse_function(struct question_check *q)
{
	const struct compile_options *options = compiler_options(q->k->c);
	const struct frame_question *question = q->question;
	char *message;

	if (!question->parameter && (!q->image || options->zdefs))
		return;
	q->near.wanted = question->function;
	if (q->image)
		fbu_image_each_module(q->image, consider_module, q);
	message = g_strdup_printf(
		"%s( ): the kernel has no function %s%s", q->call->text, question->function,
		q->near.best ? near_name_hint(q->k->c, &q->near) :
		q->image     ? "; it may be inlined, or in a module that is not loaded" :
			       " (this backend has no kernel)");
	if (options->replay && !question->parameter && !question->is_presence)
		add_notice(q->k, message);
	else
		check_fail(q->k, q->call->a, "D_FRAMEARG_FUNC", "%s", keep(q->k, message));
}

/* Frames show one name for each address. With no symbol of the name itself, its clones serve. */
static void settle_name(struct question_check *q, const GArray *symbols)
{
	struct frame_question *question = q->question;
	const struct fbu_symbol *plain = NULL;
	struct fbu_symbol shown;
	guint count = 0;

	for (guint i = 0; i < symbols->len; i++) {
		if (!strcmp(SYMBOL_AT(symbols, i)->name, question->function)) {
			plain = SYMBOL_AT(symbols, i);
			count++;
		}
	}
	question->by_clones = !count;
	if (count == 1 && fbu_image_symbol_at(q->image, plain->addr, &shown))
		question->function = keep(q->k, g_strdup(shown.name));
}

/* "0 fd, 1 buf, 2 count" */
static const char *list_parameters(struct checker *k, const struct fbu_prototype *prototype)
{
	GString *list = g_string_new(prototype->count ? "" : "none");

	for (uint32_t i = 0; i < prototype->count; i++)
		g_string_append_printf(list, "%s%u %s", i ? ", " : "", i,
				       prototype->params[i].name ?: "");
	return compiler_adopt(k->c->passing, g_string_free(list, FALSE));
}

static void take_type(struct question_check *q, const struct fbu_prototype *prototype,
		      uint32_t number)
{
	const struct type *type =
		kernel_type(q->k->c, prototype->btf, prototype->params[number].type);
	const struct frame_question *question = q->question;

	if (!type_is_scalar(type) && (!type_has_members(type) || type->size > sizeof(uint64_t)))
		check_fail(
			q->k, q->call->a->next, "D_FRAMEARG_PARAM",
			"framearg( ): %s of %s is a \"%s\", which is more than a word; by its number, %u, you get the first",
			question->parameter, question->function, type_name(q->k->c, type), number);
	else if (q->type && !type_same(q->type, type))
		check_fail(
			q->k, q->call->a, "D_FRAMEARG_FUNC",
			"framearg( ): several functions are called %s, and %s has different types in them; write \"module`%s\"",
			question->function, question->parameter, question->function);
	q->type = type;
}

/* A recording need not hold the code, so there any number may be right. */
static size_t count_words_read(struct question_check *q, uint64_t function)
{
	struct fbu_arg_place places[FBU_MAX_ARGS];
	struct fbu_walker *walker;
	size_t count;

	if (compiler_options(q->k->c)->replay ||
	    fbu_walker_open(q->image, FBU_METHOD_BB, &walker, NULL))
		return FBU_MAX_ARGS;
	count = fbu_walker_parameters(walker, function, places);
	fbu_walker_close(walker);
	return count;
}

/* NULL if the function has the parameter; else what it does have. */
static const char *check_parameter_of(struct question_check *q, const struct fbu_symbol *function)
{
	const struct frame_question *question = q->question;
	struct fbu_prototype prototype;
	uint32_t number;
	size_t count;

	if (fbu_image_prototype(q->image, function->addr, &prototype)) {
		if (!question_parameter(question, q->image, function->addr, &number) ||
		    number >= prototype.count)
			return keep(q->k, g_strconcat("it has ", list_parameters(q->k, &prototype),
						      NULL));
		if (question->parameter)
			take_type(q, &prototype, number);
		return NULL;
	}
	count = count_words_read(q, function->addr);
	if (!question->parameter && question->number < count)
		return NULL;
	if (question->parameter || count == FBU_MAX_ARGS)
		return keep(
			q->k,
			g_strdup_printf(
				"the kernel gives no prototype of %s, so its parameters have only numbers",
				function->name));
	return keep(q->k, g_strdup_printf("the code of %s reads %zu, numbered from 0",
					  function->name, count));
}

/* Of several functions with one name, any may be the one that is meant. */
static void check_parameter(struct question_check *q, const GArray *symbols)
{
	const struct frame_question *question = q->question;
	const struct fbu_symbol *found = NULL;
	const char *instead = "it has none";

	for (guint i = 0; i < MIN(symbols->len, QUESTION_MAX_SYMBOLS); i++) {
		const struct fbu_symbol *symbol = SYMBOL_AT(symbols, i);
		const char *lack;

		if (fbu_symbol_is_cold(symbol) ||
		    question_role(question, symbol->module, symbol->name) != ROLE_WHOLE)
			continue;
		lack = check_parameter_of(q, symbol);
		instead = lack ?: instead;
		found = lack ? found : symbol;
	}
	if (!found && question->parameter)
		check_fail(q->k, q->call->a->next, "D_FRAMEARG_PARAM",
			   "framearg( ): %s has no parameter \"%s\"; %s", question->function,
			   question->parameter, instead);
	else if (!found)
		check_fail(q->k, q->call->a->next, "D_FRAMEARG_PARAM",
			   "framearg( ): %s has no parameter %u; %s", question->function,
			   question->number, instead);
	else if (question->by_clones)
		add_notice(
			q->k,
			g_strdup_printf(
				"framearg( ): %s is compiled as %s, whose parameters may not be those of the source",
				question->function, found->name));
}

static void check_kernel_function(struct question_check *q)
{
	g_autoptr(GArray) named = question_symbols(q->question, q->image), symbols = NULL;

	if (!named->len) {
		refuse_function(q);
		return;
	}
	settle_name(q, named);
	symbols = question_symbols(q->question, q->image);
	if (!q->question->is_presence)
		check_parameter(q, symbols);
}

static struct expr *make_question(struct checker *k, const struct syntax_node *call,
				  const char *function, const struct expr *parameter)
{
	struct question_check q = { .k = k,
				    .call = call,
				    .image = catalog_image(k->c->request->catalog),
				    .question = NEW(k->c->lasting, struct frame_question, 1) };
	struct expr *expr;

	q.question->is_presence = !parameter;
	if (parameter && parameter->kind == EXPR_TEXT)
		q.question->parameter = keep(k, g_strdup(parameter->text));
	else if (parameter)
		q.question->number = parameter->value;
	split_name(&q, function);
	/* Which files the processes will have is not known. */
	if (!k->c->failed && !q.question->is_user)
		check_kernel_function(&q);
	expr = expr_new(k, EXPR_UNWOUND,
			q.type		  ?:
				parameter ? k->c->types->int64 :
					    k->c->types->int_type);
	expr->origin = VALUE_ANSWER;
	expr->question = q.question;
	expr->is_kernel = q.type;
	return expr;
}

static bool names_a_parameter(const struct expr *expr)
{
	return expr->kind == EXPR_TEXT ?
		       *expr->text :
		       expr_is_integer_constant(expr) && expr->value < FBU_MAX_ARGS;
}

/* A struct that is passed in a register is read from a copy of the word. */
static struct expr *as_struct(struct checker *k, struct expr *answer)
{
	struct expr *words = expr_new(k, EXPR_WORDS, answer->type);

	words->in[0] = expr_unwound_as(k, answer, k->c->types->uint64);
	return words;
}

struct expr *check_question(struct checker *k, const struct syntax_node *call,
			    const struct expr *function, const struct expr *parameter)
{
	g_autofree char *key = NULL;
	struct expr *expr;

	if (function->kind != EXPR_TEXT || !*function->text)
		return check_fail(
			k, call->a, "D_PROTO_ARG",
			"%s( ) argument #1 must be a string constant that names a function",
			call->text);
	if (parameter && !names_a_parameter(parameter))
		return check_fail(
			k, call->a->next, "D_PROTO_ARG",
			"framearg( ) argument #2 must be an integer constant from 0 to %d, or a parameter's name",
			FBU_MAX_ARGS - 1);
	key = g_strdup_printf("%d %zu %s%s", parameter ? (int)parameter->value : -1,
			      strlen(function->text), function->text,
			      parameter && parameter->kind == EXPR_TEXT ? parameter->text : "");
	expr = g_hash_table_lookup(k->c->scope->questions, key);
	if (!expr) {
		expr = make_question(k, call, function->text, parameter);
		if (k->c->failed)
			return expr;
		g_hash_table_insert(k->c->scope->questions,
				    compiler_adopt(k->c->passing, g_steal_pointer(&key)), expr);
	}
	expr = expr_unwound_as(k, expr, expr->type);
	expr->position = &call->position;
	if (type_has_members(expr->type))
		return as_struct(k, expr);
	/* Unlike a walk with arguments, that costs a probe less than a snapshot does. */
	return parameter || expr->question->is_user ? expr : expr_sequence(k, NULL, expr);
}
