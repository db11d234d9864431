// SPDX-License-Identifier: GPL-2.0
/* The compiler's driver, which runs the passes, and the program that it hands out. */
#include "consumer/compiler/derive.h"
#include "consumer/compiler/generate/generate.h"
#include "consumer/compiler/probes.h"
#include "consumer/compiler/syntax/lexer.h"
#include "consumer/compiler/syntax/library.h"

#include <string.h>

struct compiled {
	struct program program;
	GPtrArray *memory;
	struct catalog *catalog;
	GPtrArray *matchers;
	GArray *enablings;
};

struct driver {
	struct compiler *c;
	struct compiled *compiled;
	GArray *forms;
	GPtrArray *checked; /* for each form */
	GPtrArray *sites; /* each struct derived_site that is enabled */
};

static void check_macro_arguments(struct compiler *c)
{
	const struct compile_request *request = c->request;

	for (size_t i = 1; i < request->macro_arg_count && !compiler_options(c)->argref; i++) {
		if (!c->macro_args_used[i])
			compiler_fail(c, NULL, "D_MACRO_UNUSED",
				      "extraneous argument '%s' ($%zu is not referenced)",
				      request->macro_args[i], i);
	}
}

static struct checked_clause *add_form(struct driver *d, const struct clause_form *form)
{
	struct checked_clause *checked = check_clause(d->c, form);

	if (d->forms->len == FBT_MAX_CLAUSES)
		compiler_fail(
			d->c, &checked->position, "D_LIMIT",
			"the program has more than %u clauses, counting one for each set of args[ ] types",
			FBT_MAX_CLAUSES);
	g_array_append_vals(d->forms, form, 1);
	g_ptr_array_add(d->checked, checked);
	return checked;
}

/* With many probes, the user cannot tell which one's types were at fault. */
static void name_probe_in_error(struct compiler *c, const struct probe *probe)
{
	char *message = c->error->message;
	size_t length = strlen(message);

	if (c->failed && !g_str_has_prefix(c->error->tag, "D_ARGS"))
		g_snprintf(message + length, sizeof(c->error->message) - length,
			   " (with the args[ ] of %s:%s:%s:%s)", probe->provider->name,
			   probe->module, probe->function, probe->name);
}

static void enable_probes(struct driver *d, struct matcher *matcher, struct clause_form form,
			  const GPtrArray *probes)
{
	g_autoptr(GString) signature = g_string_new(NULL);
	struct catalog *catalog = d->compiled->catalog;
	uint32_t number;

	matcher->args_used = add_form(d, &form)->args_used;
	number = d->forms->len;
	matcher_signature(matcher, catalog, form.probe, signature);
	g_hash_table_insert(matcher->forms, g_strdup(signature->str), GUINT_TO_POINTER(number));
	for (size_t i = 0; i < probes->len && !d->c->failed; i++) {
		form.probe = probes->pdata[i];
		if (matcher->args_used) {
			matcher_signature(matcher, catalog, form.probe, signature);
			number = GPOINTER_TO_UINT(
				g_hash_table_lookup(matcher->forms, signature->str));
		}
		if (!number) {
			if (add_form(d, &form)->args_used != matcher->args_used)
				compiler_fail(
					d->c, &form.syntax->descriptions->position, "D_ARGS_TYPE",
					"which members of args[ ] a clause uses may not depend on their types");
			name_probe_in_error(d->c, form.probe);
			number = d->forms->len;
			g_hash_table_insert(matcher->forms, g_strdup(signature->str),
					    GUINT_TO_POINTER(number));
		}
		g_array_append_vals(
			d->compiled->enablings,
			&(struct backend_enabling){ .probe = form.probe, .clause = number - 1 }, 1);
	}
}

static void enable_site(struct driver *d, const struct clause_syntax *syntax,
			const struct derived_site *site)
{
	const struct clause_form form = { syntax, site->on, .derivation = &site->derivation };
	const struct backend_enabling enabling = { site->on, 0, d->forms->len,
						   site->derivation.probe,
						   site->derivation.source->rank };

	add_form(d, &form);
	g_array_append_val(d->compiled->enablings, enabling);
}

/* Whether it is the first time that this clause of the library's is wanted on this probe. */
static bool claim_site(struct driver *d, const struct derived_site *site)
{
	for (guint i = 0; i < d->sites->len; i++) {
		const struct derived_site *other = d->sites->pdata[i];

		if (other->on == site->on && other->derivation.source == site->derivation.source)
			return false;
	}
	g_ptr_array_add(d->sites, (void *)site);
	return true;
}

static void enable_derived(struct driver *d, const struct clause_syntax *syntax,
			   const struct probe *probe)
{
	const GPtrArray *sites = derive_sites(d->c, probe);

	for (guint i = 0; i < sites->len && !d->c->failed; i++) {
		const struct derived_site *site = sites->pdata[i];
		const struct probe_source *source = site->derivation.source;

		if (claim_site(d, site) || source->fires)
			enable_site(d, source->fires ? syntax : &source->clause, site);
	}
}

static gint compare_ranks(gconstpointer left, gconstpointer right)
{
	const struct backend_enabling *a = left, *b = right;

	return (a->rank > b->rank) - (a->rank < b->rank);
}

/* Whether a clause of the script's runs on the site's probe before those that the site fires. */
static bool follows_script(const struct driver *d, const struct derived_site *site)
{
	for (guint i = 0; i < d->compiled->enablings->len; i++) {
		const struct backend_enabling *enabling =
			&g_array_index(d->compiled->enablings, struct backend_enabling, i);

		if (enabling->probe == site->on && enabling->rank < site->derivation.source->rank &&
		    (!enabling->rank ||
		     ((struct probe_source *)d->c->probe_sources->pdata[enabling->rank - 1])
			     ->fires))
			return true;
	}
	return false;
}

/*
 * Probes that have one source are one firing to the machine. Each has its clauses together, and
 * starts with this-> variables of its own. GLib's sort is stable.
 */
static void separate_derived(struct driver *d)
{
	GArray *enablings = d->compiled->enablings;
	bool has_locals = check_zeroing_locals(&(struct checker){ .c = d->c });

	for (guint i = 0; has_locals && i < d->sites->len; i++) {
		const struct derived_site *site = d->sites->pdata[i];
		struct backend_enabling zeroing;

		if (!site->derivation.source->fires || !follows_script(d, site))
			continue;
		enable_site(d, NULL, site);
		zeroing = g_array_index(enablings, struct backend_enabling, enablings->len - 1);
		g_array_set_size(enablings, enablings->len - 1);
		g_array_prepend_val(enablings, zeroing);
	}
	g_array_sort(enablings, compare_ranks);
}

static enum ending ending_of(const GPtrArray *probes)
{
	size_t ends = 0, errors = 0;

	for (size_t i = 0; i < probes->len; i++) {
		const struct probe *probe = probes->pdata[i];

		ends += probe->id == FBT_PROBE_END;
		errors += probe->id == FBT_PROBE_ERROR;
	}
	if (!ends && !errors)
		return NEVER_AT_END;
	return ends == probes->len ? ONLY_AT_END : MAYBE_AT_END;
}

/* The loadable module that all of @probes are in, those of no module aside; or NULL. */
static const char *probed_module(const GPtrArray *probes)
{
	const char *module = NULL;

	for (size_t i = 0; i < probes->len; i++) {
		const struct probe *probe = probes->pdata[i];

		if (!*probe->module)
			continue;
		if (!strcmp(probe->module, "vmlinux") ||
		    (module && strcmp(module, probe->module) != 0))
			return NULL;
		module = probe->module;
	}
	return module;
}

static void add_clause(struct driver *d, const struct clause_syntax *syntax)
{
	const struct position *at = &syntax->descriptions->position;
	g_autoptr(GPtrArray) probes = g_ptr_array_new(), plain = g_ptr_array_new();
	struct matcher *matcher = matcher_new(d->c, syntax, probes);
	struct clause_form form = { syntax, NULL, probed_module(probes), ending_of(probes),
				    .matcher = matcher };

	g_ptr_array_add(d->compiled->matchers, matcher);
	if (d->compiled->enablings->len + probes->len > FBT_MAX_ENABLINGS)
		compiler_fail(d->c, at, "D_LIMIT", "the program has more than %u enablings",
			      FBT_MAX_ENABLINGS);
	if (d->c->failed)
		return;
	d->compiled->program.match_counts[at->source] += probes->len;
	for (guint i = 0; i < probes->len; i++) {
		if (derive_sites(d->c, probes->pdata[i]))
			enable_derived(d, syntax, probes->pdata[i]);
		else
			g_ptr_array_add(plain, probes->pdata[i]);
	}
	form.probe = plain->len ? plain->pdata[0] : NULL;
	if (plain->len || !probes->len)
		enable_probes(d, matcher, form, plain);
}

/* One wider variable can widen the next. A chain longer than this is not a real script's. */
#define MAX_WIDENINGS 8

static void check_again_if_widened(struct driver *d)
{
	struct compiler *c = d->c;

	for (int round = 0; c->scope->widened && !c->failed; round++) {
		if (round == MAX_WIDENINGS)
			compiler_fail(c, NULL, "D_LIMIT",
				      "the types of the variables do not settle; declare them");
		c->scope->widened = false;
		for (size_t i = 0; i < d->forms->len && !c->failed; i++)
			d->checked->pdata[i] =
				check_clause(c, &g_array_index(d->forms, struct clause_form, i));
	}
}

static void keep_to_cpu(struct driver *d)
{
	for (size_t i = 0; compiler_options(d->c)->only_cpu && i < d->forms->len && !d->c->failed;
	     i++) {
		const struct clause_form *form = &g_array_index(d->forms, struct clause_form, i);

		/* The library follows an event from one CPU to another. */
		if (!form->derivation)
			check_cpu(d->c, d->checked->pdata[i], form->matcher->anywhere);
		else if (form->derivation->source->fires)
			check_cpu(d->c, d->checked->pdata[i], NULL);
	}
}

static void publish_enablings(struct compiled *compiled)
{
	compiled->program.enabling_count = compiled->enablings->len;
	compiled->program.enablings = (void *)compiled->enablings->data;
}

static void run_passes(struct compiler *c, struct compiled *compiled)
{
	g_autoptr(GPtrArray) clauses = g_ptr_array_new(), checked = g_ptr_array_new();
	g_autoptr(GArray) forms = g_array_new(FALSE, FALSE, sizeof(struct clause_form));
	g_autoptr(GPtrArray) sites = g_ptr_array_new();
	struct driver d = { c, compiled, forms, checked, sites };

	apply_string_size(c, NULL);
	libraries_parse_given(c);
	for (size_t i = 0; i < c->request->source_count; i++)
		parse_source(c, i, clauses);
	check_macro_arguments(c);
	c->nodes = 0;
	for (size_t i = 0; i < clauses->len && !c->failed; i++)
		add_clause(&d, clauses->pdata[i]);
	check_unused_inlines(c);
	check_again_if_widened(&d);
	if (sites->len && !c->failed)
		separate_derived(&d);
	keep_to_cpu(&d);
	if (c->failed)
		return;
	generate_program(c, checked, &compiled->program);
	enablings_arrange(compiled->enablings, 0);
	publish_enablings(compiled);
}

struct program *program_compile(const struct compile_request *request, struct compile_error *error)
{
	g_autoptr(GPtrArray) passing = g_ptr_array_new_with_free_func(g_free);
	g_autoptr(GPtrArray) declarations = g_ptr_array_new(), sources = g_ptr_array_new();
	g_autoptr(GHashTable) sites =
		g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_ptr_array_unref);
	struct compiled *compiled = g_new0(struct compiled, 1);
	struct compiler c = { .request = request,
			      .error = error,
			      .passing = passing,
			      .probe_declarations = declarations,
			      .probe_sources = sources,
			      .derived_sites = sites };

	c.lasting = compiled->memory = g_ptr_array_new_with_free_func(g_free);
	c.macro_args_used = NEW(passing, bool, request->macro_arg_count);
	compiled->catalog = request->catalog;
	compiled->matchers = g_ptr_array_new_with_free_func((GDestroyNotify)matcher_free);
	compiled->enablings = g_array_new(FALSE, FALSE, sizeof(struct backend_enabling));
	compiled->program.match_counts = NEW(c.lasting, size_t, request->source_count);
	c.notices = g_ptr_array_new();
	types_init(&c);
	scope_init(&c);
	libraries_init(&c);
	run_passes(&c, compiled);
	g_ptr_array_add(c.notices, NULL);
	compiled->program.notices = compiler_adopt(c.lasting, g_ptr_array_free(c.notices, FALSE));
	compiled->program.uses_name = c.uses_name;
	scope_free(c.scope);
	types_free(c.types);
	if (!c.failed)
		return &compiled->program;
	program_free(&compiled->program);
	return NULL;
}

void program_free(struct program *program)
{
	struct compiled *compiled = (struct compiled *)program;

	if (!compiled)
		return;
	g_array_unref(compiled->enablings);
	g_ptr_array_unref(compiled->matchers);
	g_ptr_array_unref(compiled->memory);
	g_free(compiled);
}

void program_rematch(struct program *program, GString *notices)
{
	struct compiled *compiled = (struct compiled *)program;

	matchers_rematch(compiled->matchers, compiled->catalog, compiled->enablings, notices);
	publish_enablings(compiled);
}

const struct record_layout *program_layout(const struct program *program, uint32_t epid,
					   const void *data, size_t size)
{
	const struct clause *clause;
	uint64_t index;

	if (!epid || epid > program->enabling_count || size < sizeof(index))
		return NULL;
	clause = &program->clauses[program->enablings[epid - 1].clause];
	memcpy(&index, data, sizeof(index));
	return index < clause->layout_count && clause->layouts[index].size == size ?
		       &clause->layouts[index] :
		       NULL;
}
