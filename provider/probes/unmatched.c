// SPDX-License-Identifier: GPL-2.0
/* Looking for the function or module of a description in the places that have no probes for it. */
#include "provider/probes/unmatched.h"

#include "provider/probes/providers.h"

#include <fbunwind/names.h>

#include <bpf/btf.h>
#include <string.h>
#include <sys/utsname.h>

static bool is_plain(const char *field)
{
	return *field && !strpbrk(field, "*?[\\");
}

/* One of depmod's lists for the running kernel; empty if it is not installed. */
static GStrv read_list(const char *name)
{
	g_autofree char *path = NULL, *text = NULL;
	struct utsname system;

	if (!uname(&system)) {
		path = g_build_filename("/lib/modules", system.release, name, NULL);
		g_file_get_contents(path, &text, NULL, NULL);
	}
	return g_strsplit(text ?: "", "\n", 0);
}

/* The names of the modules in a list whose lines start "kernel/sound/snd-pcm.ko.xz". */
static GHashTable *read_modules(const char *list)
{
	GHashTable *names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	g_auto(GStrv) lines = read_list(list);

	for (char **line = lines; *line; line++) {
		char *end = strstr(*line, ".ko");

		if (!end)
			continue;
		*end = '\0';
		g_hash_table_add(names, g_strdelimit(g_path_get_basename(*line), "-", '_'));
	}
	return names;
}

static bool is_listed(const char *list, const char *module)
{
	g_autoptr(GHashTable) names = read_modules(list);

	return g_hash_table_contains(names, module);
}

/* The module that exports @function, which the caller frees; or NULL. */
static char *find_exporter(const char *function)
{
	g_autofree char *start = g_strdup_printf("alias symbol:%s ", function);
	g_auto(GStrv) lines = read_list("modules.symbols");

	for (char **line = lines; *line; line++) {
		if (g_str_has_prefix(*line, start))
			return g_strdup(*line + strlen(start));
	}
	return NULL;
}

static bool look_for_module(void *wanted, const char *module)
{
	if (!strcmp(*(const char **)wanted, module))
		*(const char **)wanted = NULL;
	return *(const char **)wanted;
}

static bool is_loaded(struct fbu_image *image, const char *module)
{
	fbu_image_each_module(image, look_for_module, &module);
	return !module;
}

static char *advise_loading(const char *subject, const char *module)
{
	return g_strdup_printf("%s is not loaded; run 'modprobe %s', or give -Z to wait for it",
			       subject, module);
}

static char *explain_module(struct catalog *catalog, const char *written)
{
	g_autofree char *module = g_strdelimit(g_strdup(written), "-", '_'), *subject = NULL;

	if (is_loaded(catalog_image(catalog), module))
		return g_strdup_printf("the kernel spells that module %s", module);
	if (catalog_is_restored(catalog))
		return g_strdup_printf("the recording has no probes in a module named %s", module);
	if (is_listed("modules.builtin", module))
		return g_strdup_printf("%s is built into this kernel, so its module is vmlinux",
				       module);
	if (!is_listed("modules.dep", module))
		return g_strdup_printf("no module named %s is loaded", module);
	subject = g_strdup_printf("the module %s", module);
	return advise_loading(subject, module);
}

/* A symbol of that name exists, so the fault may lie in another field. */
static char *explain_symbol(struct catalog *catalog, const struct probe_pattern *pattern,
			    const struct fbu_symbol *symbol)
{
	struct probe_pattern any_name = { pattern->provider, pattern->module, pattern->function,
					  "" };
	g_autoptr(GPtrArray) found = g_ptr_array_new();

	if (!symbol->is_text)
		return g_strdup_printf("%s is a variable, not a function", symbol->name);
	if (!catalog_glob(pattern->module, symbol->module))
		return g_strdup_printf("%s is in %s", symbol->name, symbol->module);
	if (!catalog_is_restored(catalog) ||
	    (!catalog_match(catalog, &any_name, found, NULL) && found->len))
		return NULL;
	return g_strdup_printf("the kernel had %s, but that probe was not recorded", symbol->name);
}

static bool note_copy(void *arg, const struct fbu_symbol *symbol)
{
	const char **function = arg;

	if (fbu_name_after(symbol->name, *function))
		*function = NULL;
	return *function;
}

struct copy_search {
	struct fbu_image *image;
	const char *function; /* NULL once it has been found */
};

static bool search_for_copy(void *arg, const char *module)
{
	struct copy_search *search = arg;

	fbu_image_each_text_symbol(search->image, module, search->function, note_copy,
				   &search->function);
	return search->function;
}

/* Whether @pattern names outright a function of which the image has no code, not even a clone. */
static bool lacks_function(struct fbu_image *image, const struct probe_pattern *pattern)
{
	struct copy_search search = { image, pattern->function };

	if (!image || !is_plain(pattern->function) || !providers_in_functions(pattern->provider))
		return false;
	fbu_image_each_module(image, search_for_copy, &search);
	return search.function;
}

static char *explain_function(struct catalog *catalog, const struct probe_pattern *pattern)
{
	struct fbu_image *image = catalog_image(catalog);
	const char *function = pattern->function;
	const char *module = is_plain(pattern->module) ? pattern->module : NULL;
	g_autofree char *exporter = NULL, *subject = NULL;
	struct fbu_symbol symbol;
	struct btf *btf;

	if (fbu_image_symbol_named(image, module, function, &symbol) ||
	    fbu_image_symbol_named(image, NULL, function, &symbol))
		return explain_symbol(catalog, pattern, &symbol);
	if (!lacks_function(image, pattern))
		return NULL;
	btf = fbu_image_btf(image, module ?: "vmlinux");
	if (btf && btf__find_by_name_kind(btf, function, BTF_KIND_FUNC) > 0)
		return g_strdup_printf(
			"the kernel's BTF describes %s, but no code has that name, as when a function is inlined; probe a caller",
			function);
	exporter = catalog_is_restored(catalog) ? NULL : find_exporter(function);
	if (!exporter || is_loaded(image, exporter))
		return NULL;
	subject = g_strdup_printf("%s is in the module %s, which", function, exporter);
	return advise_loading(subject, exporter);
}

char *unmatched_cause(struct catalog *catalog, const struct probe_pattern *pattern)
{
	struct fbu_image *image = catalog_image(catalog);
	bool in_functions = providers_in_functions(pattern->provider);

	if (!image || !(in_functions || !strcmp(pattern->provider, "sdt")))
		return NULL;
	/* In "syscall:read:entry" the module is a provider, with a colon too few after it. */
	if (!*pattern->provider && provider_named(pattern->module) && *pattern->function)
		return g_strdup_printf("a description has four fields, as in %s::%s:%s",
				       pattern->module, pattern->function, pattern->name);
	if (is_plain(pattern->module) && !is_loaded(image, pattern->module))
		return explain_module(catalog, pattern->module);
	return in_functions && is_plain(pattern->function) ? explain_function(catalog, pattern) :
							     NULL;
}

/* The installed module with the longest name that @function starts with, as xfs for xfs_iget. */
static char *find_namesake(const char *function)
{
	g_autoptr(GHashTable) installed = read_modules("modules.dep");
	g_autofree char *stem = g_strdup(function + strspn(function, "_"));
	char *end;

	while ((end = strrchr(stem, '_'))) {
		*end = '\0';
		if (g_hash_table_contains(installed, stem))
			return g_steal_pointer(&stem);
	}
	return NULL;
}

char *unmatched_possibility(struct catalog *catalog, const struct probe_pattern *pattern)
{
	struct fbu_image *image = catalog_image(catalog);
	g_autofree char *module = NULL;

	if (!lacks_function(image, pattern))
		return NULL;
	if (catalog_is_restored(catalog))
		return g_strdup("the recording has no function of that name");
	module = *pattern->module ? NULL : find_namesake(pattern->function);
	if (module && !is_loaded(image, module))
		return g_strdup_printf(
			"no loaded code has that name: it may be in the module %s, which is not loaded",
			module);
	return g_strdup_printf(
		"no loaded code has that name: it may have been inlined, or be a macro%s",
		*pattern->module ? "" : " or in a module that is not loaded");
}
