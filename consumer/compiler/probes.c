// SPDX-License-Identifier: GPL-2.0
/* Probe descriptions, the signatures of their probes' args[], and the list of enablings. */
#include "consumer/compiler/probes.h"

#include "consumer/compiler/derive.h"
#include "provider/probes/unmatched.h"
#include "provider/probes/user/user.h"

#include <bpf/btf.h>
#include <errno.h>
#include <string.h>

#define FIELDS 4

bool pattern_parse(struct compiler *c, const struct description *description, enum source_kind kind,
		   struct probe_pattern *pattern)
{
	size_t room = FIELDS - kind;
	char *rest = compiler_adopt(c->lasting, g_strdup(description->text));
	const char *fields[FIELDS] = { "", "", "", "" };
	size_t count = 1;

	for (const char *at = rest; *at; at++)
		count += *at == ':';
	/* A function of C++ or Rust has colons of its own. */
	if (count > room && room == FIELDS && strstr(rest, "::") &&
	    user_names_process(compiler_adopt(c->passing, g_strndup(rest, strcspn(rest, ":"))))) {
		char *name = strrchr(rest, ':');

		*name++ = '\0';
		pattern->provider = strsep(&rest, ":");
		pattern->module = strsep(&rest, ":");
		pattern->function = rest;
		pattern->name = name;
		return true;
	}
	if (count > room)
		return compiler_fail(
			c, &description->position, "D_PDESC_INVAL",
			"invalid probe description \"%s\": it has more than %zu field%s",
			description->text, room, room == 1 ? "" : "s");
	for (size_t i = room - count; i < room; i++)
		fields[i] = strsep(&rest, ":");
	*pattern = (struct probe_pattern){ fields[0], fields[1], fields[2], fields[3] };
	return true;
}

/*
 * A description that names no provider has the library's probes only if it has no others, so that
 * one that is added there changes no script.
 */
static int match_all_providers(struct compiler *c, const struct probe_pattern *pattern,
			       GPtrArray *probes, struct fbu_error *err)
{
	guint before = probes->len;
	int ret = catalog_match(c->request->catalog, pattern, probes, err);

	if ((ret && ret != -EPERM) || (!*pattern->provider && probes->len > before))
		return ret;
	ret = derive_match(c, pattern, probes, ret ? NULL : err) ?: ret;
	return probes->len > before ? 0 : ret;
}

/* Probes are numbered as they are first matched, so this gives the numbers that -l shows. */
static void match_id(struct compiler *c, const struct description *description, GPtrArray *probes)
{
	uint32_t id = MIN(g_ascii_strtoull(description->text, NULL, 10), UINT32_MAX);
	struct catalog *catalog = c->request->catalog;
	const struct probe *probe = catalog_probe(catalog, id);

	if (id && (!probe || probe->value == PROBE_DERIVED)) {
		g_autoptr(GPtrArray) all = g_ptr_array_new();

		match_all_providers(c, &(struct probe_pattern){ "*", "", "", "" }, all, NULL);
		probe = catalog_probe(catalog, id);
	}
	if (probe && (probe->value != PROBE_DERIVED || derive_sites(c, probe)))
		g_ptr_array_add(probes, (void *)probe);
	else if (!compiler_options(c)->zdefs)
		compiler_fail(c, &description->position, "D_PDESC_ZERO",
			      "there is no probe with the id %s", description->text);
}

/* What follows "does not match any probes". The caller frees it. */
static char *explain_no_match(struct catalog *catalog, const struct description *description,
			      const struct probe_pattern *pattern)
{
	g_autofree char *why = unmatched_syntax(description->text), *near = NULL;

	if (why)
		return g_strconcat(": ", why, NULL);
	why = unmatched_cause(catalog, pattern);
	if (why)
		return g_strconcat(": ", why, NULL);
	near = catalog_suggest(catalog, pattern);
	why = unmatched_possibility(catalog, pattern);
	if (near)
		return g_strconcat("; did you mean ", near, "?", why ? " If not, " : NULL, why,
				   NULL);
	if (why)
		return g_strconcat(": ", why, NULL);
	return g_strdup(catalog_image(catalog) ? "" : " (this backend has no kernel)");
}

static void match_pattern(struct compiler *c, const struct description *description,
			  const struct probe_pattern *pattern, GPtrArray *probes)
{
	struct catalog *catalog = c->request->catalog;
	g_autofree char *why = NULL;
	struct fbu_error err = { "" };
	size_t before = probes->len;
	int ret = match_all_providers(c, pattern, probes, &err);

	/* What a process lacks, it may yet load. */
	if ((!ret || (ret == -ENOENT && user_names_process(pattern->provider))) &&
	    (probes->len > before || compiler_options(c)->zdefs))
		return;
	why = ret ? g_strconcat(": ", err.message, NULL) :
		    explain_no_match(catalog, description, pattern);
	compiler_fail(c, &description->position,
		      ret && ret != -EPERM && ret != -ENOENT ? "D_PDESC_INVAL" : "D_PDESC_ZERO",
		      "probe description %s:%s:%s:%s does not match any probes%s",
		      pattern->provider, pattern->module, pattern->function, pattern->name, why);
}

/* A clause on both pread and pread64 is to run once. */
static void add_missing(GPtrArray *probes, const GPtrArray *others)
{
	g_autoptr(GHashTable) present = others->len ? g_hash_table_new(NULL, NULL) : NULL;

	for (guint i = 0; present && i < probes->len; i++)
		g_hash_table_add(present, probes->pdata[i]);
	for (guint i = 0; i < others->len; i++) {
		if (g_hash_table_add(present, others->pdata[i]))
			g_ptr_array_add(probes, others->pdata[i]);
	}
}

struct matcher *matcher_new(struct compiler *c, const struct clause_syntax *syntax,
			    GPtrArray *probes)
{
	struct matcher *matcher = g_new0(struct matcher, 1);
	g_autoptr(GPtrArray) by_synonym = g_ptr_array_new();
	struct probe_pattern pattern = { "", "", "", "" };

	matcher->patterns = g_array_new(FALSE, FALSE, sizeof(pattern));
	matcher->forms = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	for (const struct description *at = syntax->descriptions; at && !c->failed; at = at->next) {
		enum source_kind kind = c->request->sources[at->position.source].kind;

		if (*at->text && !at->text[strspn(at->text, "0123456789")] && kind == SOURCE_NAME) {
			match_id(c, at, probes);
		} else if (pattern_parse(c, at, kind, &pattern)) {
			const char *synonym = catalog_synonym(&pattern);

			pattern.function = synonym ?: pattern.function;
			match_pattern(c, at, &pattern, synonym ? by_synonym : probes);
			if (!synonym)
				g_array_append_val(matcher->patterns, pattern);
		}
		if (probes->len > FBT_MAX_ENABLINGS)
			break;
	}
	add_missing(probes, by_synonym);
	matcher->anywhere = g_array_new(FALSE, FALSE, sizeof(uint32_t));
	for (guint i = 0; i < probes->len; i++) {
		const struct probe *probe = probes->pdata[i];

		if (probe->id <= FBT_PROBE_ERROR || probe_attach(probe) == PROBE_AT_TICK)
			g_array_append_vals(matcher->anywhere, &probe->id, 1);
	}
	return matcher;
}

void matcher_free(struct matcher *matcher)
{
	g_array_unref(matcher->patterns);
	g_array_unref(matcher->anywhere);
	g_hash_table_unref(matcher->forms);
	g_free(matcher);
}

static void append_argument(const struct probe *probe, const struct probe_arg *arg,
			    GString *signature)
{
	const struct btf *base = arg->btf ? btf__base_btf(arg->btf) : NULL;

	g_string_append_printf(signature, ";%u,%u,", arg->place, arg->index);
	if (!arg->btf)
		g_string_append(signature, arg->type_name ?: "");
	else if (!base || arg->type < btf__type_cnt(base))
		g_string_append_printf(signature, "%u", arg->type);
	else
		g_string_append_printf(signature, "%s:%u/%u", probe->module, arg->type,
				       btf__type_cnt(arg->btf));
}

int probe_error_size(struct catalog *catalog, const struct probe *probe)
{
	const struct probe_arg *value;
	const struct btf_type *type;
	struct probe_args args;

	if (!probe || probe_attach(probe) != PROBE_AT_EXITS)
		return 0;
	if (catalog_probe_args(catalog, probe, &args, NULL))
		return -1;
	value = &args.args[1];
	type = args.count < 2 ?
		       NULL :
		       btf__type_by_id(value->btf, btf__resolve_type(value->btf, value->type));
	if (!type || !(btf_is_ptr(type) || btf_is_int(type)))
		return 0;
	if (btf_is_ptr(type) || type->size == sizeof(int64_t))
		return sizeof(int64_t);
	return type->size == sizeof(int32_t) && btf_int_encoding(type) & BTF_INT_SIGNED ?
		       sizeof(int32_t) :
		       0;
}

void matcher_signature(const struct matcher *matcher, struct catalog *catalog,
		       const struct probe *probe, GString *signature)
{
	struct probe_args args;

	g_string_truncate(signature, 0);
	if (matcher->args_used & ARGS_RETURNED_ERROR)
		g_string_append_printf(signature, "%d", probe_error_size(catalog, probe));
	if (!(matcher->args_used & ~ARGS_RETURNED_ERROR))
		return;
	if (!probe || catalog_probe_args(catalog, probe, &args, NULL))
		args.count = 0;
	if (matcher->args_used & ARGS_COUNTED)
		g_string_append_printf(signature, "#%u", args.count);
	for (uint32_t i = 0; i < FBU_MAX_ARGS; i++) {
		if (!(matcher->args_used & 1U << i))
			continue;
		if (i < args.count)
			append_argument(probe, &args.args[i], signature);
		else
			g_string_append(signature, ";none");
	}
}

static struct backend_enabling *enabling_at(GArray *enablings, size_t index)
{
	return &g_array_index(enablings, struct backend_enabling, index);
}

static uint32_t id_limit(GArray *enablings)
{
	uint32_t limit = 1;

	for (size_t i = 0; i < enablings->len; i++)
		limit = MAX(limit, enabling_at(enablings, i)->probe->id + 1);
	return limit;
}

/* A counting sort, with the probes in the order of their first enablings. */
void enablings_arrange(GArray *enablings, size_t first)
{
	size_t count = enablings->len - first, end = first, limit = id_limit(enablings);
	g_autofree uint32_t *counts = g_new0(uint32_t, limit), *next = g_new0(uint32_t, limit);
	g_autofree struct backend_enabling *copy = NULL;

	if (!count)
		return;
	copy = g_memdup2(enabling_at(enablings, first), count * sizeof(*copy));
	for (size_t i = 0; i < count; i++)
		counts[copy[i].probe->id]++;
	for (size_t i = 0; i < count; i++) {
		uint32_t id = copy[i].probe->id;

		if (counts[id]) {
			next[id] = end;
			end += counts[id];
			counts[id] = 0;
		}
		copy[i].epid = ++next[id];
		*enabling_at(enablings, copy[i].epid - 1) = copy[i];
	}
}

void matchers_rematch(const GPtrArray *matchers, struct catalog *catalog, GArray *enablings,
		      GString *notices)
{
	g_autoptr(GString) signature = g_string_new(NULL);
	size_t first = enablings->len, limit = id_limit(enablings);
	g_autofree bool *is_enabled = g_new0(bool, limit);

	for (size_t i = 0; i < first; i++)
		is_enabled[enabling_at(enablings, i)->probe->id] = true;
	for (size_t i = 0; i < matchers->len; i++) {
		const struct matcher *matcher = matchers->pdata[i];
		g_autoptr(GPtrArray) probes = g_ptr_array_new();

		for (size_t j = 0; j < matcher->patterns->len; j++)
			catalog_match(catalog,
				      &g_array_index(matcher->patterns, struct probe_pattern, j),
				      probes, NULL);
		for (size_t j = 0; j < probes->len; j++) {
			struct backend_enabling enabling = { .probe = probes->pdata[j] };
			const struct probe *probe = enabling.probe;

			if (probe->id < limit && is_enabled[probe->id])
				continue;
			matcher_signature(matcher, catalog, probe, signature);
			enabling.clause = GPOINTER_TO_UINT(
				g_hash_table_lookup(matcher->forms, signature->str));
			if (enabling.clause-- && enablings->len < FBT_MAX_ENABLINGS)
				g_array_append_val(enablings, enabling);
			else if (notices)
				g_string_append_printf(
					notices, "a clause is not enabled on %s:%s:%s:%s: %s\n",
					probe->provider->name, probe->module, probe->function,
					probe->name,
					enablings->len < FBT_MAX_ENABLINGS ?
						"its args[] have types that were not known when the script was compiled" :
						"there are too many enablings");
		}
	}
	enablings_arrange(enablings, first);
}
