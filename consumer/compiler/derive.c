// SPDX-License-Identifier: GPL-2.0
/* Matching the probes of the built-in library. */
#include "consumer/compiler/derive.h"

#include "consumer/compiler/probes.h"
#include "consumer/compiler/syntax/library.h"

#include <fbtrace/named.h>

#include <errno.h>
#include <string.h>

static bool names_probe(const struct description *list, const char *name)
{
	while (list && !catalog_glob(list->text, name))
		list = list->next;
	return list;
}

static const struct probe_declaration *declaration_of(const struct compiler *c, const char *name)
{
	for (guint i = 0; i < c->probe_declarations->len; i++) {
		const struct probe_declaration *declaration = c->probe_declarations->pdata[i];

		if (names_probe(declaration->probes, name))
			return declaration;
	}
	return NULL;
}

/* Kernels differ in their functions, so a description may match nothing. */
static int add_sites(struct compiler *c, const struct probe_source *source, GPtrArray *sites,
		     struct fbu_error *err)
{
	g_autoptr(GPtrArray) probes = g_ptr_array_new();
	struct probe_pattern pattern;
	int ret = 0;

	for (const struct description *at = source->clause.descriptions; at && !ret;
	     at = at->next) {
		if (pattern_parse(c, at, SOURCE_NAME, &pattern))
			ret = catalog_match(c->request->catalog, &pattern, probes, err);
	}
	for (guint i = 0; i < probes->len; i++) {
		struct derived_site *site = NEW(c->passing, struct derived_site, 1);

		*site = (struct derived_site){ .derivation.source = source,
					       .on = probes->pdata[i] };
		g_ptr_array_add(sites, site);
	}
	return ret;
}

static int find_sites(struct compiler *c, const char *name, GPtrArray *sites, struct fbu_error *err)
{
	struct fbu_error cause;
	bool fires = false;

	for (guint i = 0; i < c->probe_sources->len; i++) {
		const struct probe_source *source = c->probe_sources->pdata[i];
		guint before = sites->len;

		if (names_probe(source->probes, name) && add_sites(c, source, sites, &cause))
			return fbu_fail(err, -EPERM, "%s is built on other probes, and %s", name,
					cause.message);
		fires |= source->fires && sites->len > before;
	}
	if (!fires)
		return fbu_fail(
			err, -EPERM, "%s",
			catalog_is_restored(c->request->catalog) ?
				"it was not recorded" :
				"this kernel lacks the functions or tracepoints that it is built on");
	return 0;
}

static const struct probe *make_probe(struct compiler *c, const char *name,
				      const struct probe_declaration *declaration)
{
	g_autofree char *provider = g_strndup(name, strcspn(name, ":"));
	const char *types[FBT_ARG_COUNT];
	uint32_t count = 0;

	for (const struct syntax_node *arg = declaration->args; arg && count < FBT_ARG_COUNT;
	     arg = arg->next)
		types[count++] = type_name(c, arg->type);
	return catalog_derive(c->request->catalog, provider, strrchr(name, ':') + 1, types, count);
}

static int derive(struct compiler *c, const char *name, GPtrArray *found, struct fbu_error *err)
{
	const struct probe_declaration *declaration = declaration_of(c, name);
	g_autoptr(GPtrArray) sites = g_ptr_array_new();
	int ret = find_sites(c, name, sites, err);
	const struct probe *probe = ret ? NULL : make_probe(c, name, declaration);

	if (!probe)
		return ret ?: fbu_fail(err, -EPERM, "it was not recorded");
	for (guint i = 0; i < sites->len; i++) {
		struct derived_site *site = sites->pdata[i];

		site->derivation.probe = probe;
		site->derivation.declaration = declaration;
	}
	g_hash_table_insert(c->derived_sites, (void *)probe, g_steal_pointer(&sites));
	g_ptr_array_add(found, (void *)probe);
	return 0;
}

#define NAMED(provider, name, ...) #provider ":::" name,

/* The module needs no help with these, and no BTF. A recording shows which kind it has. */
static void drop_named(const struct catalog *catalog, GPtrArray *names)
{
	static const char *const named[] = { FBT_NAMED_PROBES(NAMED, NAMED) NULL };

	for (guint i = names->len; catalog_has_named(catalog) && i-- > 0;) {
		if (g_strv_contains(named, names->pdata[i]))
			g_ptr_array_remove_index(names, i);
	}
}

int derive_match(struct compiler *c, const struct probe_pattern *pattern, GPtrArray *found,
		 struct fbu_error *err)
{
	struct fbu_image *image = catalog_image(c->request->catalog);
	g_autoptr(GPtrArray) names = g_ptr_array_new();
	guint before = found->len;
	int refusal = 0;

	if (!image || !catalog_glob(pattern->module, "vmlinux") ||
	    !catalog_glob(pattern->function, ""))
		return 0;
	libraries_find_probes(pattern->provider, pattern->name, names);
	drop_named(c->request->catalog, names);
	if (names->len && !fbu_image_btf(image, "vmlinux"))
		return fbu_fail(err, -EPERM, "%s needs the kernel's BTF", (char *)names->pdata[0]);
	for (guint i = 0; i < names->len; i++) {
		libraries_load_probe(c, names->pdata[i]);
		if (!c->failed)
			refusal = derive(c, names->pdata[i], found, err) ?: refusal;
	}
	return found->len == before ? refusal : 0;
}

const GPtrArray *derive_sites(const struct compiler *c, const struct probe *probe)
{
	return g_hash_table_lookup(c->derived_sites, probe);
}
