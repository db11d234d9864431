// SPDX-License-Identifier: GPL-2.0
/* Near names, for a probe description that matched nothing. */
#include "provider/probes/suggest.h"

#include "provider/probes/providers.h"

#include <string.h>

#define MAX_NAME 64
#define MAX_SUGGESTIONS 4

struct suggestions {
	const char *wanted;
	size_t limit;
	struct fbu_image *image;
	const char *module;
	GHashTable *distances; /* by name */
};

size_t suggest_distance(const char *a, const char *b)
{
	size_t m = strlen(a), n = strlen(b);
	uint8_t d[MAX_NAME + 1][MAX_NAME + 1];

	if (m > MAX_NAME || n > MAX_NAME || MAX(m, n) - MIN(m, n) > 3)
		return SIZE_MAX;
	for (size_t i = 0; i <= m; i++) {
		for (size_t j = 0; j <= n; j++) {
			if (!i || !j) {
				d[i][j] = i + j;
				continue;
			}
			d[i][j] = MIN(MIN(d[i - 1][j], d[i][j - 1]) + 1,
				      d[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				d[i][j] = MIN(d[i][j], d[i - 2][j - 2] + 1);
		}
	}
	return d[m][n];
}

size_t suggest_limit(const char *wanted)
{
	return strlen(wanted) > 8 ? 3 : 2;
}

static void consider(struct suggestions *search, const char *name)
{
	size_t distance = suggest_distance(search->wanted, name);

	if (distance && distance <= search->limit)
		g_hash_table_insert(search->distances, (char *)name, GSIZE_TO_POINTER(distance));
}

static bool consider_symbol(void *arg, const struct fbu_symbol *symbol)
{
	consider(arg, symbol->name);
	return true;
}

static bool consider_module(void *arg, const char *module)
{
	struct suggestions *search = arg;

	if (catalog_glob(search->module, module))
		fbu_image_each_text_symbol(search->image, module, "", consider_symbol, search);
	return true;
}

/* Probes that match but for the field at @offset offer their own value of it. */
static void consider_probes(struct catalog *catalog, struct suggestions *search,
			    const struct probe_pattern *wider, size_t offset)
{
	g_autoptr(GPtrArray) found = g_ptr_array_new();

	catalog_match(catalog, wider, found, NULL);
	for (size_t i = 0; i < found->len; i++)
		consider(search, G_STRUCT_MEMBER(const char *, found->pdata[i], offset));
}

/* Listing every function's probes takes too long, and they have only two names. */
static void consider_all_names(struct catalog *catalog, struct suggestions *search,
			       const struct probe_pattern *wider)
{
	static const char *const listed[] = { "dtrace", "proc", "sched", "sdt" };
	struct probe_pattern one = *wider;

	consider(search, "entry");
	consider(search, "return");
	for (size_t i = 0; i < G_N_ELEMENTS(listed); i++) {
		one.provider = listed[i];
		if (catalog_glob(wider->provider, listed[i]))
			consider_probes(catalog, search, &one, offsetof(struct probe, name));
	}
}

static gint nearer(gconstpointer a, gconstpointer b, gpointer distances)
{
	size_t left = GPOINTER_TO_SIZE(g_hash_table_lookup(distances, a));
	size_t right = GPOINTER_TO_SIZE(g_hash_table_lookup(distances, b));

	return left != right ? (left > right) - (left < right) : strcmp(a, b);
}

char *suggest_nearest(GHashTable *distances)
{
	g_autoptr(GList) names =
		g_list_sort_with_data(g_hash_table_get_keys(distances), nearer, distances);
	const char *chosen[MAX_SUGGESTIONS + 1] = { 0 };
	size_t count = 0;

	for (GList *name = names; name && count < MAX_SUGGESTIONS; name = name->next)
		chosen[count++] = name->data;
	return count ? g_strjoinv(", ", (char **)chosen) : NULL;
}

char *catalog_suggest(struct catalog *catalog, const struct probe_pattern *pattern)
{
	g_autoptr(GHashTable) distances = g_hash_table_new(g_str_hash, g_str_equal);
	struct suggestions search = { pattern->name, 2, catalog_image(catalog), pattern->module,
				      distances };
	bool has_functions = search.image && providers_in_functions(pattern->provider);
	struct probe_pattern wider = *pattern;

	wider.name = "";
	if (*pattern->name && (*pattern->function || !has_functions))
		consider_probes(catalog, &search, &wider, offsetof(struct probe, name));
	else if (*pattern->name)
		consider_all_names(catalog, &search, &wider);
	if (g_hash_table_size(distances) || !*pattern->function)
		return suggest_nearest(distances);

	search.wanted = pattern->function;
	search.limit = suggest_limit(search.wanted);
	wider = *pattern;
	wider.function = "";
	if (has_functions)
		fbu_image_each_module(search.image, consider_module, &search);
	else
		consider_probes(catalog, &search, &wider, offsetof(struct probe, function));
	return suggest_nearest(distances);
}
