// SPDX-License-Identifier: GPL-2.0
/* The catalog of probes, and the dtrace provider, whose three probes every catalog has. */
#include "provider/probes/providers.h"

#include "provider/probes/user/user.h"

#include <errno.h>
#include <fnmatch.h>
#include <string.h>

static const struct provider *const providers[] = {
	&dtrace_provider,  &fbt_provider, &kinst_provider, &syscall_provider,
	&profile_provider, &sdt_provider, &proc_provider,  &sched_provider,
};

struct catalog {
	struct fbu_image *image;
	bool restored;
	bool lacks_named;
	GPtrArray *probes; /* by id, less one */
	GHashTable *interned;
	GHashTable *details; /* by probe */
	GHashTable *made; /* the providers of derived probes and of processes, by name */
	struct user_catalog *user;
	catalog_preparer *preparer;
	void *preparer_arg;
	GStringChunk *strings;
	catalog_vetter *vetter;
	void *vetter_arg;
};

static const char *const dtrace_names[] = { "BEGIN", "END", "ERROR" };

static bool probe_matches(const struct probe *probe, const struct probe_pattern *pattern)
{
	if (user_has_value(probe->value))
		return user_probe_matches(probe, pattern);
	return probe->value != PROBE_DERIVED &&
	       catalog_glob(pattern->provider, probe->provider->name) &&
	       catalog_glob(pattern->module, probe->module) &&
	       catalog_glob(pattern->function, probe->function) &&
	       catalog_glob(pattern->name, probe->name);
}

static void match_known(const struct catalog *catalog, const struct probe_pattern *pattern,
			size_t count, GPtrArray *found)
{
	for (size_t i = 0; i < count; i++) {
		if (probe_matches(catalog->probes->pdata[i], pattern))
			g_ptr_array_add(found, catalog->probes->pdata[i]);
	}
}

static int dtrace_match(struct catalog *catalog, const struct probe_pattern *pattern,
			GPtrArray *found, struct fbu_error *err G_GNUC_UNUSED)
{
	match_known(catalog, pattern, G_N_ELEMENTS(dtrace_names), found);
	return 0;
}

static enum probe_attach dtrace_attach(const struct probe *probe G_GNUC_UNUSED)
{
	return PROBE_AT_SESSION;
}

const struct provider dtrace_provider = {
	.name = "dtrace",
	.match = dtrace_match,
	.attach = dtrace_attach,
};

enum probe_attach probe_attach_event(const struct probe *probe G_GNUC_UNUSED)
{
	return PROBE_AT_EVENT;
}

const struct provider *provider_named(const char *name)
{
	for (size_t i = 0; i < G_N_ELEMENTS(providers); i++) {
		if (!strcmp(name, providers[i]->name))
			return providers[i];
	}
	return NULL;
}

bool providers_in_functions(const char *pattern)
{
	for (size_t i = 0; i < G_N_ELEMENTS(providers); i++) {
		if (providers[i]->in_functions && catalog_glob(pattern, providers[i]->name))
			return true;
	}
	return false;
}

static guint probe_hash(gconstpointer key)
{
	const struct probe *probe = key;

	return g_str_hash(probe->function) * 31 + g_str_hash(probe->name) + (guint)probe->value;
}

static gboolean probe_equal(gconstpointer left, gconstpointer right)
{
	const struct probe *a = left, *b = right;

	return a->provider == b->provider && a->value == b->value && !strcmp(a->name, b->name) &&
	       !strcmp(a->function, b->function) && !strcmp(a->module, b->module);
}

struct catalog *catalog_new(struct fbu_image *image)
{
	struct catalog *catalog = g_new0(struct catalog, 1);

	catalog->image = image;
	catalog->probes = g_ptr_array_new_with_free_func(g_free);
	catalog->interned = g_hash_table_new(probe_hash, probe_equal);
	catalog->details = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref);
	catalog->made = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free);
	catalog->strings = g_string_chunk_new(4096);
	for (size_t i = 0; i < G_N_ELEMENTS(dtrace_names); i++)
		catalog_intern(catalog,
			       &(struct probe){ 0, &dtrace_provider, "", "", dtrace_names[i], 0 });
	return catalog;
}

struct catalog *catalog_new_restored(struct fbu_image *image)
{
	struct catalog *catalog = catalog_new(image);

	catalog->restored = true;
	return catalog;
}

void catalog_free(struct catalog *catalog)
{
	if (!catalog)
		return;
	g_hash_table_unref(catalog->interned);
	g_hash_table_unref(catalog->details);
	g_hash_table_unref(catalog->made);
	user_catalog_free(catalog->user);
	g_ptr_array_unref(catalog->probes);
	g_string_chunk_free(catalog->strings);
	g_free(catalog);
}

struct fbu_image *catalog_image(const struct catalog *catalog)
{
	return catalog->image;
}

bool catalog_is_restored(const struct catalog *catalog)
{
	return catalog->restored;
}

int catalog_match(struct catalog *catalog, const struct probe_pattern *pattern, GPtrArray *found,
		  struct fbu_error *err)
{
	size_t before = found->len;
	bool is_ours = false;
	int refusal = 0;

	if (catalog->restored) {
		match_known(catalog, pattern, catalog->probes->len, found);
		if (found->len > before)
			return 0;
	}
	for (size_t i = 0; i < G_N_ELEMENTS(providers); i++) {
		probe_matcher *match =
			catalog->restored ? providers[i]->match_unrecorded : providers[i]->match;
		int ret;

		is_ours |= catalog_glob(pattern->provider, providers[i]->name);
		if (!match || !catalog_glob(pattern->provider, providers[i]->name) ||
		    (providers[i]->needs_kernel && !catalog->image))
			continue;
		ret = match(catalog, pattern, found, err);
		if (ret == -EPERM)
			refusal = ret;
		else if (ret)
			return ret;
	}
	if (!is_ours && !catalog->restored && user_names_process(pattern->provider))
		return user_provider.match(catalog, pattern, found, err);
	return found->len == before ? refusal : 0;
}

bool catalog_has_provider(const struct catalog *catalog, const char *name)
{
	for (size_t i = 0; i < G_N_ELEMENTS(providers); i++) {
		if (!strcmp(providers[i]->name, name))
			return !providers[i]->needs_kernel || catalog->image;
	}
	return false;
}

const struct probe *catalog_probe(const struct catalog *catalog, uint32_t id)
{
	return id && id <= catalog->probes->len ? catalog->probes->pdata[id - 1] : NULL;
}

int catalog_probe_args(struct catalog *catalog, const struct probe *probe, struct probe_args *args,
		       struct fbu_error *err)
{
	memset(args, 0, sizeof(*args));
	if (!probe->provider->args)
		return 0;
	if (probe->provider->needs_kernel && !catalog->image)
		return fbu_fail(err, -ENOENT, "the recording has lost the kernel's types");
	return probe->provider->args(catalog, probe, args, err);
}

void catalog_set_vetter(struct catalog *catalog, catalog_vetter *vetter, void *arg)
{
	catalog->vetter = vetter;
	catalog->vetter_arg = arg;
}

void catalog_leave_out_named(struct catalog *catalog)
{
	catalog->lacks_named = true;
}

bool catalog_has_named(const struct catalog *catalog)
{
	return !catalog->lacks_named;
}

void catalog_set_preparer(struct catalog *catalog, catalog_preparer *preparer, void *arg)
{
	catalog->preparer = preparer;
	catalog->preparer_arg = arg;
}

int catalog_prepare_process(struct catalog *catalog, int pid, struct fbu_error *err)
{
	return catalog->preparer ? catalog->preparer(catalog->preparer_arg, pid, err) : 0;
}

struct user_catalog *catalog_user(struct catalog *catalog)
{
	return catalog->user = catalog->user ?: user_catalog_new();
}

static gboolean is_in_module(gpointer probe, gpointer value G_GNUC_UNUSED, gpointer module)
{
	return !strcmp(((struct probe *)probe)->module, module) &&
	       !user_has_value(((struct probe *)probe)->value);
}

void catalog_retire_module(struct catalog *catalog, const char *module)
{
	g_hash_table_foreach_remove(catalog->interned, is_in_module, (char *)module);
}

void catalog_set_detail(struct catalog *catalog, const struct probe *probe, GArray *detail)
{
	g_hash_table_insert(catalog->details, (void *)probe, g_array_ref(detail));
}

GArray *catalog_detail(const struct catalog *catalog, const struct probe *probe)
{
	return g_hash_table_lookup(catalog->details, probe);
}

int catalog_vet(struct catalog *catalog, const uint64_t *functions, size_t count,
		const char **reasons)
{
	for (size_t i = 0; i < count; i++)
		reasons[i] = NULL;
	if (!catalog->vetter || !count)
		return 0;
	return catalog->vetter(catalog->vetter_arg, functions, count, reasons);
}

bool catalog_glob(const char *pattern, const char *text)
{
	if (!*pattern)
		return true;
	return strpbrk(pattern, "*?[\\") ? !fnmatch(pattern, text, 0) : !strcmp(pattern, text);
}

const struct probe *catalog_intern(struct catalog *catalog, const struct probe *like)
{
	struct probe *probe = g_hash_table_lookup(catalog->interned, like);

	if (probe)
		return probe;
	probe = g_memdup2(like, sizeof(*like));
	probe->module = g_string_chunk_insert_const(catalog->strings, like->module);
	probe->function = g_string_chunk_insert(catalog->strings, like->function);
	probe->name = g_string_chunk_insert_const(catalog->strings, like->name);
	g_ptr_array_add(catalog->probes, probe);
	probe->id = catalog->probes->len;
	g_hash_table_add(catalog->interned, probe);
	return probe;
}

static int derived_args(struct catalog *catalog, const struct probe *probe, struct probe_args *args,
			struct fbu_error *err)
{
	const GArray *types = catalog_detail(catalog, probe);

	if (!types)
		return fbu_fail(err, -ENOENT, "the arguments of %s are not known", probe->name);
	for (; args->count < MIN(types->len, FBU_MAX_ARGS); args->count++)
		args->args[args->count].type_name = g_array_index(types, char *, args->count);
	return 0;
}

static const struct provider deriving_provider = { .attach = probe_attach_event,
						   .args = derived_args };

/* One like @kind, under that name. NULL if a damaged recording has given the name to both kinds. */
static const struct provider *make_provider(struct catalog *catalog, const struct provider *kind,
					    const char *name)
{
	struct provider *provider = g_hash_table_lookup(catalog->made, name);

	if (provider)
		return provider->attach == kind->attach ? provider : NULL;
	provider = g_memdup2(kind, sizeof(*kind));
	provider->name = g_string_chunk_insert(catalog->strings, name);
	g_hash_table_insert(catalog->made, (char *)provider->name, provider);
	return provider;
}

const struct probe *catalog_derive(struct catalog *catalog, const char *provider, const char *name,
				   const char *const *types, uint32_t count)
{
	const struct probe like = {
		0,	   make_provider(catalog, &deriving_provider, provider),
		"vmlinux", "",
		name,	   PROBE_DERIVED,
	};
	const struct probe *probe = catalog->restored ?
					    g_hash_table_lookup(catalog->interned, &like) :
					    catalog_intern(catalog, &like);
	g_autoptr(GArray) kept = g_array_new(false, false, sizeof(char *));

	for (uint32_t i = 0; i < count; i++)
		g_array_append_vals(
			kept, &(char *){ g_string_chunk_insert_const(catalog->strings, types[i]) },
			1);
	if (probe)
		catalog_set_detail(catalog, probe, kept);
	return probe;
}

const struct probe *catalog_restore(struct catalog *catalog, const char *provider,
				    const struct probe *like)
{
	struct probe copy = *like;

	/* Those that a recording has are matched in any case. */
	catalog->lacks_named |= like->value == PROBE_DERIVED;
	if (like->value == PROBE_DERIVED)
		copy.provider = make_provider(catalog, &deriving_provider, provider);
	else if (user_has_value(like->value))
		copy.provider = make_provider(catalog, &user_provider, provider);
	else
		copy.provider = provider_named(provider);
	return copy.provider ? catalog_intern(catalog, &copy) : NULL;
}
