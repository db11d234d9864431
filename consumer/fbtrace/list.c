// SPDX-License-Identifier: GPL-2.0
/* What -l and -v print: probes, the types and names of their arguments, and how stable they are. */
#include "consumer/fbtrace/list.h"

#include "consumer/output/datum.h"

#include <bpf/btf.h>
#include <string.h>

/* From the least stable to the most. The kernel promises nothing about its own functions. */
static const struct stability {
	const char *provider;
	const char *level;
	const char *dependency;
} stabilities[] = {
	{ "kinst", "Private", "ISA" },	{ "fbt", "Private", "ISA" },
	{ "sdt", "Private", "Common" }, { "syscall", "Evolving", "ISA" },
	{ NULL, "Evolving", "Common" }, { "dtrace", "Stable", "Common" },
};

static const struct stability *stability_of(const struct probe *probe)
{
	const struct stability *others = NULL;

	if (probe_attach(probe) == PROBE_AT_USER)
		return stabilities;
	for (size_t i = 0; i < G_N_ELEMENTS(stabilities); i++) {
		if (!stabilities[i].provider)
			others = &stabilities[i];
		else if (!strcmp(stabilities[i].provider, probe->provider->name))
			return &stabilities[i];
	}
	return others;
}

static void append_stability(GString *out, const char *heading, const struct stability *stability)
{
	g_string_append_printf(out,
			       "\n\t%s\n\t\tIdentifier Names: %s\n\t\tData Semantics:   %s\n"
			       "\t\tDependency Class: %s\n",
			       heading, stability->level, stability->level, stability->dependency);
}

void list_stability(FILE *file, const struct program *program, const char *title)
{
	const struct stability *least = &stabilities[G_N_ELEMENTS(stabilities) - 1];
	g_autoptr(GString) out = g_string_new(NULL);

	for (size_t i = 0; i < program->enabling_count; i++)
		least = MIN(least, stability_of(enabling_probe(&program->enablings[i])));
	append_stability(out, "Minimum Probe Description Attributes", least);
	fprintf(file, "\nStability attributes for %s:\n%s\n", title, out->str);
}

struct listing {
	FILE *file;
	struct catalog *catalog;
	bool verbose;
	GString *text, *escaped;
	const struct btf *btf; /* what @dump is of; making one takes time in proportion to it */
	struct btf_dump *dump;
};

static __attribute__((format(printf, 2, 0))) void append_piece(void *text, const char *format,
							       va_list args)
{
	g_string_append_vprintf(text, format, args);
}

static void append_type(struct listing *listing, const struct probe_arg *arg)
{
	LIBBPF_OPTS(btf_dump_emit_type_decl_opts, options, .field_name = "");

	if (arg->btf && arg->btf != listing->btf) {
		btf_dump__free(listing->dump);
		listing->btf = arg->btf;
		listing->dump = btf_dump__new(arg->btf, append_piece, listing->text, NULL);
	}
	if (arg->btf && listing->dump)
		btf_dump__emit_type_decl(listing->dump, arg->type, &options);
	else
		g_string_append(listing->text, arg->type_name ?: "?");
}

static void append_details(struct listing *listing, const struct probe *probe)
{
	GString *text = listing->text;
	struct probe_args args;
	struct fbu_error err;

	append_stability(text, "Probe Description Attributes", stability_of(probe));
	g_string_append(text, "\n\tArgument Types\n");
	if (catalog_probe_args(listing->catalog, probe, &args, &err)) {
		g_string_append_printf(text, "\t\tUnknown: %s\n\n", err.message);
		return;
	}
	for (uint32_t i = 0; i < args.count; i++) {
		g_string_append_printf(text, "\t\targs[%u]: ", i);
		append_type(listing, &args.args[i]);
		if (args.args[i].name && *args.args[i].name)
			g_string_append_printf(text, " /* %s */", args.args[i].name);
		g_string_append_c(text, '\n');
	}
	g_string_append(text, args.count ? "\n" : "\t\tNone\n\n");
}

static void list_probe(const struct probe *probe, struct listing *listing)
{
	g_string_printf(listing->text, "%5u %10s %17s %33s %s\n", probe->id, probe->provider->name,
			probe->module, probe->function, probe->name);
	if (listing->verbose)
		append_details(listing, probe);
	/* A recording's names are only as good as its file. */
	datum_append_escaped(g_string_truncate(listing->escaped, 0), listing->text->str,
			     listing->text->len, "\n\t");
	fputs(listing->escaped->str, listing->file);
}

static int compare_ids(gconstpointer left, gconstpointer right)
{
	const struct probe *a = *(const struct probe *const *)left;
	const struct probe *b = *(const struct probe *const *)right;

	return (a->id > b->id) - (a->id < b->id);
}

void list_probes(FILE *file, struct catalog *catalog, const struct program *program, bool verbose)
{
	g_autoptr(GString) text = g_string_new(NULL);
	g_autoptr(GString) escaped = g_string_new(NULL);
	g_autoptr(GPtrArray) probes = g_ptr_array_new();
	struct listing listing = { file, catalog, verbose, text, escaped, NULL, NULL };

	for (size_t i = 0; i < program->enabling_count; i++)
		g_ptr_array_add(probes, (void *)enabling_probe(&program->enablings[i]));
	g_ptr_array_sort(probes, compare_ids);
	fprintf(file, "%5s %10s %17s %33s %s\n", "ID", "PROVIDER", "MODULE", "FUNCTION", "NAME");
	for (guint i = 0; i < probes->len; i++) {
		if (!i || probes->pdata[i] != probes->pdata[i - 1])
			list_probe(probes->pdata[i], &listing);
	}
	btf_dump__free(listing.dump);
}
