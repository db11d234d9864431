// SPDX-License-Identifier: GPL-2.0
/* The walker's table of functions. Analyses are large, so only the latest few are kept. */
#include "unwind/walk/function.h"

#include "unwind/image/tables.h"

static void free_function(void *data)
{
	struct function *function = data;

	fbu_analysis_close(function->analysis);
	if (function->tail_calls)
		g_array_unref(function->tail_calls);
	if (function->handings)
		g_array_unref(function->handings);
	g_free(function);
}

void fbu_functions_init(struct functions *functions, struct fbu_image *image)
{
	*functions = (struct functions){
		.image = image,
		.abi = x86_abi(fbu_image_arch(image)),
		.by_address =
			g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL, free_function),
	};
}

void fbu_functions_clear(struct functions *functions)
{
	g_clear_pointer(&functions->by_address, g_hash_table_unref);
}

void fbu_functions_drop_analyses(struct functions *functions)
{
	for (size_t i = 0; i < KEPT_ANALYSES && functions->analysed[i]; i++) {
		g_clear_pointer(&functions->analysed[i]->analysis, fbu_analysis_close);
		functions->analysed[i] = NULL;
	}
	functions->next_to_drop = 0;
}

struct function *fbu_function_of(struct functions *functions, const struct fbu_symbol *symbol)
{
	struct function *function;
	struct fbu_symbol whole;

	/* Generated code comes and goes without notice. */
	if (!functions->abi || fbu_symbol_generated(symbol) != FBU_GENERATED_NO ||
	    !fbu_function_symbol(functions->image, symbol, &whole))
		return NULL;
	function = g_hash_table_lookup(functions->by_address, &whole.addr);
	if (!function) {
		function = g_new0(struct function, 1);
		function->symbol = whole;
		g_hash_table_insert(functions->by_address, &function->symbol.addr, function);
	}
	return function;
}

struct function *fbu_function_at(struct functions *functions, uint64_t addr)
{
	struct function *function = g_hash_table_lookup(functions->by_address, &addr);
	struct fbu_symbol symbol;

	if (function)
		return function;
	if (!fbu_image_function_at(functions->image, addr, &symbol) || symbol.addr != addr ||
	    !symbol.is_text || fbu_symbol_is_cold(&symbol))
		return NULL;
	return fbu_function_of(functions, &symbol);
}

struct analysis *fbu_function_analysis(struct functions *functions, struct function *function)
{
	struct function **oldest = &functions->analysed[functions->next_to_drop];

	if (function->analysis || function->unreadable)
		return function->analysis;
	if (fbu_analysis_open(functions->image, &functions->landmarks, &function->symbol,
			      &function->analysis, NULL)) {
		function->unreadable = true;
		return NULL;
	}
	if (*oldest)
		g_clear_pointer(&(*oldest)->analysis, fbu_analysis_close);
	*oldest = function;
	functions->next_to_drop = (functions->next_to_drop + 1) % KEPT_ANALYSES;
	return function->analysis;
}
