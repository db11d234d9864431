// SPDX-License-Identifier: GPL-2.0
/* Finds the code that a question is about, whatever the compiler has made of the function. */
#include "provider/probes/questions.h"

#include "provider/probes/fbt/sites.h"

#include <fbunwind/names.h>

#include <string.h>

struct symbol_search {
	const struct frame_question *question;
	struct fbu_image *image;
	GArray *found;
};

/* "libc.so.6" is named by "libc.so.6", "libc.so" and "libc". */
static bool is_in_module(const struct frame_question *question, const char *module)
{
	return !question->module || (module && fbu_name_after(module, question->module));
}

enum frame_role question_role(const struct frame_question *question, const char *module,
			      const char *symbol)
{
	const char *suffixes = symbol ? fbu_name_after(symbol, question->function) : NULL;
	enum fbu_suffix first;

	if (!suffixes || !is_in_module(question, module))
		return ROLE_NONE;
	first = fbu_name_first_suffix(suffixes);
	if (first == FBU_SUFFIX_NONE || first == FBU_SUFFIX_COLD || question->by_clones)
		return ROLE_WHOLE;
	return first == FBU_SUFFIX_PART ? ROLE_PART : ROLE_CHANGED;
}

static bool visit_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct symbol_search *search = arg;

	if (question_role(search->question, symbol->module, symbol->name) &&
	    !fbu_symbol_generated(symbol))
		g_array_append_val(search->found, *symbol);
	return true;
}

static bool visit_module(void *arg, const char *module)
{
	struct symbol_search *search = arg;

	if (is_in_module(search->question, module))
		fbu_image_each_text_symbol(search->image, module, search->question->function,
					   visit_symbol, search);
	return true;
}

GArray *question_symbols(const struct frame_question *question, struct fbu_image *image)
{
	struct symbol_search search = { question, image,
					g_array_new(false, false, sizeof(struct fbu_symbol)) };

	if (image && !question->is_user)
		fbu_image_each_module(image, visit_module, &search);
	return search.found;
}

bool question_parameter(const struct frame_question *question, struct fbu_image *image,
			uint64_t function, uint32_t *number)
{
	struct fbu_prototype prototype;

	*number = question->number;
	if (!question->parameter)
		return true;
	if (!fbu_image_prototype(image, function, &prototype))
		return false;
	for (*number = 0; *number < prototype.count; ++*number) {
		if (!g_strcmp0(prototype.params[*number].name, question->parameter))
			return true;
	}
	return false;
}

/*
 * Such a function begins with "lea 8(%rsp), %r10" or "push %r13; lea 16(%rsp), %r13". Its frame
 * pointer leads to a copy of its return address, and not to the place by which a call is noted.
 */
static bool realigns_stack(struct fbu_image *image, uint64_t function)
{
	uint8_t first[7];

	return fbu_image_read(image, function + fbu_function_opening(image, function, NULL), first,
			      sizeof(first)) ||
	       !memcmp(first, "\x4c\x8d\x54\x24\x08", 5) ||
	       !memcmp(first, "\x41\x55\x4c\x8d\x6c\x24\x10", 7);
}

static const char *entry_refusal(struct catalog *catalog, uint64_t function)
{
	struct fbu_image *image = catalog_image(catalog);
	const char *refusal = NULL;
	struct fbt_site site;

	if (catalog_vet(catalog, &function, 1, &refusal))
		return "it is not known to be safe to probe";
	if (!refusal && !fbt_has_ftrace_site(image, function))
		refusal = fbt_entry_site(image, function, &site);
	if (!refusal && !fbu_image_has_orc(image) && realigns_stack(image, function))
		refusal = "it realigns its stack, and the kernel has no ORC tables";
	return refusal;
}

const char *question_refusal(const struct frame_question *question, struct catalog *catalog)
{
	g_autoptr(GArray) symbols = question_symbols(question, catalog_image(catalog));
	const char *refusal = NULL;

	if (question->is_user)
		return "it is in a program";
	if (symbols->len > QUESTION_MAX_SYMBOLS)
		return "too many functions have that name";
	for (guint i = 0; !refusal && !question->is_presence && i < symbols->len; i++) {
		const struct fbu_symbol *symbol = &g_array_index(symbols, struct fbu_symbol, i);

		if (!fbu_symbol_is_cold(symbol) &&
		    question_role(question, symbol->module, symbol->name) == ROLE_WHOLE)
			refusal = entry_refusal(catalog, symbol->addr);
	}
	return refusal;
}
