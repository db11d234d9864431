// SPDX-License-Identifier: GPL-2.0
/* From a description's module and function to the functions that may be probed. */
#include "provider/probes/fbt/functions.h"

#include <fbunwind/names.h>

#include <errno.h>
#include <string.h>

#define GLOB_CHARACTERS "*?[\\"

struct symbol_search {
	struct fbu_image *image;
	const struct probe_pattern *pattern;
	char *prefix;
	bool clones;
	GArray *functions;
};

static bool is_plain_name(const char *pattern)
{
	return *pattern && !strpbrk(pattern, GLOB_CHARACTERS);
}

static bool is_clone_of(const char *name, const char *function)
{
	enum fbu_suffix kind = fbu_name_first_suffix(fbu_name_after(name, function) ?: "");

	return kind == FBU_SUFFIX_CLONE || kind == FBU_SUFFIX_PART;
}

static bool visit_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct symbol_search *search = arg;
	bool matches = search->clones ? is_clone_of(symbol->name, search->prefix) :
					catalog_glob(search->pattern->function, symbol->name);

	if (matches && !fbu_symbol_is_cold(symbol) && !fbu_symbol_generated(symbol))
		g_array_append_val(search->functions, *symbol);
	return true;
}

static bool visit_module(void *arg, const char *module)
{
	struct symbol_search *search = arg;

	if (catalog_glob(search->pattern->module, module))
		fbu_image_each_text_symbol(search->image, module, search->prefix, visit_symbol,
					   search);
	return true;
}

static gint by_address(gconstpointer left, gconstpointer right)
{
	const struct fbu_symbol *a = left, *b = right;

	return a->addr != b->addr ? (a->addr > b->addr) - (a->addr < b->addr) :
				    strcmp(a->name, b->name);
}

/* Keeps one name for each address, so that a call fires once: the image's own, if it matched. */
static void drop_aliases(struct fbu_image *image, GArray *array)
{
	struct fbu_symbol *functions = (struct fbu_symbol *)array->data, usual;
	size_t kept = 0;

	g_array_sort(array, by_address);
	for (size_t i = 0; i < array->len; i++) {
		if (!kept || functions[kept - 1].addr != functions[i].addr)
			functions[kept++] = functions[i];
		else if (fbu_image_symbol_at(image, functions[i].addr, &usual) &&
			 !strcmp(usual.name, functions[i].name))
			functions[kept - 1] = functions[i];
	}
	g_array_set_size(array, kept);
}

static GArray *find_functions(struct fbu_image *image, const struct probe_pattern *pattern)
{
	g_autofree char *prefix =
		g_strndup(pattern->function, strcspn(pattern->function, GLOB_CHARACTERS));
	struct symbol_search search = { image, pattern, prefix, false,
					g_array_new(false, false, sizeof(struct fbu_symbol)) };

	fbu_image_each_module(image, visit_module, &search);
	if (!search.functions->len && is_plain_name(pattern->function)) {
		search.clones = true;
		fbu_image_each_module(image, visit_module, &search);
	}
	drop_aliases(image, search.functions);
	return search.functions;
}

int functions_match(struct catalog *catalog, const struct probe_pattern *pattern,
		    function_matcher *match, GPtrArray *found, struct fbu_error *err)
{
	g_autoptr(GArray) array = find_functions(catalog_image(catalog), pattern);
	const struct fbu_symbol *functions = (struct fbu_symbol *)array->data;
	g_autofree uint64_t *addrs = g_new(uint64_t, array->len);
	g_autofree const char **reasons = g_new(const char *, array->len);
	size_t before = found->len;
	int ret;

	for (size_t i = 0; i < array->len; i++)
		addrs[i] = functions[i].addr;
	ret = catalog_vet(catalog, addrs, array->len, reasons);
	if (ret)
		return fbu_fail(err, -EIO, "cannot ask which functions are safe to probe: %s",
				g_strerror(-ret));
	for (size_t i = 0; i < array->len; i++) {
		if (!reasons[i])
			reasons[i] = match(catalog, pattern, &functions[i], found);
	}
	if (found->len > before || !is_plain_name(pattern->function))
		return 0;
	for (size_t i = 0; i < array->len; i++) {
		if (reasons[i] && *reasons[i])
			return fbu_fail(err, -EPERM, "%s`%s cannot be probed: %s",
					functions[i].module, functions[i].name, reasons[i]);
	}
	return 0;
}
