// SPDX-License-Identifier: GPL-2.0
/*
 * Prints what an image knows, for tests to compare with other sources.
 *
 *   image_query [--saved] (--live | --memory | ELF) QUERY [ARGUMENT...]
 *
 * With --saved the query runs twice, and the answer printed is that of an image made from the
 * first one's journal. With --memory it is that of the running kernel's memory alone: the program
 * shuts itself in the current folder first, where there is no /proc, /sys or /run.
 */
#include "unwind/image/tables.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct query {
	struct fbu_image *image;
	FILE *out;
};

static void check(int error, const struct fbu_error *err)
{
	if (error) {
		fprintf(stderr, "image_query: %s\n", err->message);
		exit(1);
	}
}

static bool print_symbol(void *arg, const struct fbu_symbol *symbol)
{
	const struct query *query = arg;

	fprintf(query->out, "%016" PRIx64 " %s %s %" PRIx64 "\n", symbol->addr, symbol->name,
		symbol->module, symbol->size);
	return true;
}

static bool print_module(void *arg, const char *module)
{
	const struct query *query = arg;

	fprintf(query->out, "%s\n", module);
	return true;
}

static bool print_prototype(void *arg, const struct fbu_symbol *symbol)
{
	const struct query *query = arg;
	struct fbu_prototype prototype;

	fprintf(query->out, "%s:", symbol->name);
	if (!fbu_image_prototype(query->image, symbol->addr, &prototype)) {
		fputs(" ?\n", query->out);
		return true;
	}
	for (uint32_t i = 0; i < prototype.count; i++) {
		const struct fbu_param *param = &prototype.params[i];

		fprintf(query->out, " %s/%u@%s%u", param->name, param->size,
			param->on_stack ? "s" : "r", param->place);
	}
	fputs(prototype.variadic ? " ...\n" : "\n", query->out);
	return true;
}

/* The part, its function's address, and whether the function lists the part in turn. */
static bool print_cold(void *arg, const struct fbu_symbol *symbol)
{
	const struct query *query = arg;
	struct fbu_symbol parent = { 0 }, parts[4];
	bool listed = false;
	size_t count = 0;

	if (!fbu_symbol_is_cold(symbol))
		return true;
	if (fbu_image_cold_parent(query->image, symbol, &parent))
		count = fbu_image_cold_parts(query->image, &parent, parts, G_N_ELEMENTS(parts));
	for (size_t i = 0; i < count; i++)
		listed |= parts[i].addr == symbol->addr;
	fprintf(query->out, "%016" PRIx64 " %s %016" PRIx64 " %s\n", symbol->addr, symbol->name,
		parent.addr, listed ? "listed" : "unlisted");
	return true;
}

/* Each site with the first bytes of its instruction. */
static bool print_sites(void *arg, const struct fbu_symbol *symbol)
{
	static const char *const kinds[] = { "jump", "exception", "bug", "static", "alternative" };
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbu_site));
	const struct query *query = arg;

	fbu_image_sites(query->image, symbol->addr, symbol->addr + symbol->size, sites);
	for (unsigned int i = 0; i < sites->len; i++) {
		const struct fbu_site *site = &g_array_index(sites, struct fbu_site, i);
		uint8_t code[2];

		if (!fbu_image_read(query->image, site->addr, code, sizeof(code)))
			fprintf(query->out, "%s %" PRIx64 " %" PRIx64 " %u %02x%02x\n",
				kinds[site->kind], site->addr, site->target, site->data, code[0],
				code[1]);
	}
	return true;
}

/* Each change of the entry in force, between two symbols. */
static void print_orc(const struct query *query, const char *first, const char *last)
{
	static const char *const types[] = { "undefined", "end", "call", "regs", "iret" };
	static const char *const bases[] = { "none", "prevsp", "dx",   "di",   "bp", "sp",
					     "r10",  "r13",    "(bp)", "(sp)", "ax" };
	struct fbu_orc orc, shown = { .type = FBU_ORC_TYPE_COUNT };
	struct fbu_symbol from, to;

	if (!fbu_image_symbol_named(query->image, NULL, first, &from) ||
	    !fbu_image_symbol_named(query->image, NULL, last, &to))
		return;
	for (uint64_t addr = from.addr; addr < to.addr; addr++) {
		if (!fbu_image_orc(query->image, addr, &orc) || !memcmp(&orc, &shown, sizeof(orc)))
			continue;
		fprintf(query->out, "%" PRIx64 " %s %s%+d %s%+d %d\n", addr, types[orc.type],
			bases[orc.sp_base], orc.sp_offset, bases[orc.bp_base], orc.bp_offset,
			orc.signal);
		shown = orc;
	}
}

/* A sleeping task as a text dump. */
static void print_task(void *arg, const struct fbu_task *task)
{
	const struct fbu_snapshot *snapshot = task->snapshot;
	const struct query *query = arg;

	if (!snapshot)
		return;
	fprintf(query->out, "RIP: %016" PRIx64 " RSP: %016" PRIx64 " RBP: %016" PRIx64 "\n",
		snapshot->pc, snapshot->regs[FBU_SP], snapshot->regs[FBU_BP]);
	for (size_t i = 0; i < snapshot->segments->size / sizeof(uint64_t); i++)
		fprintf(query->out, "%016" PRIx64 ": %016" PRIx64 "\n",
			snapshot->segments->addr + i * sizeof(uint64_t),
			((const uint64_t *)snapshot->segments->bytes)[i]);
}

static void print_addresses(struct query *query, char **addresses)
{
	struct fbu_symbol symbol;

	for (; *addresses; addresses++) {
		if (fbu_image_symbol_at(query->image, strtoull(*addresses, NULL, 16), &symbol))
			print_symbol(query, &symbol);
		else
			fputs("?\n", query->out);
	}
}

static void print_named(struct query *query, char **names)
{
	struct fbu_symbol symbol;

	for (; *names; names++) {
		if (fbu_image_symbol_named(query->image, NULL, *names, &symbol))
			print_symbol(query, &symbol);
		else
			fputs("?\n", query->out);
	}
}

/* Those that take a module and the start of its functions' names. */
static const struct {
	const char *name;
	fbu_symbol_visitor *visit;
} visitors[] = {
	{ "symbols", print_symbol },
	{ "prototypes", print_prototype },
	{ "cold", print_cold },
	{ "sites", print_sites },
};

static void answer(struct fbu_image *image, char **words, FILE *out)
{
	struct query query = { image, out };

	if (!strcmp(words[0], "modules"))
		fbu_image_each_module(image, print_module, &query);
	if (!strcmp(words[0], "at"))
		print_addresses(&query, words + 1);
	if (!strcmp(words[0], "named"))
		print_named(&query, words + 1);
	if (!strcmp(words[0], "orc") && words[1] && words[2])
		print_orc(&query, words[1], words[2]);
	if (!strcmp(words[0], "dump") && words[1])
		fbu_image_each_task(image, strtol(words[1], NULL, 10), print_task, &query, NULL);
	for (size_t i = 0; i < G_N_ELEMENTS(visitors); i++)
		if (!strcmp(words[0], visitors[i].name) && words[1])
			fbu_image_each_text_symbol(image, words[1], words[2] ?: "",
						   visitors[i].visit, &query);
}

static void apply_item(void *saved, const void *item, size_t size)
{
	struct fbu_error err;

	check(fbu_image_apply(saved, item, size, &err), &err);
}

int main(int argc, char **argv)
{
	bool save = argc > 1 && !strcmp(argv[1], "--saved");
	struct fbu_image *image, *saved = NULL;
	struct fbu_kcore *kcore = NULL;
	struct fbu_error err;

	argv += save;
	if (argc - save < 3)
		return 2;
	if (!strcmp(argv[1], "--memory")) {
		check(fbu_kcore_open(&kcore, &err), &err);
		check(chroot(".") ? fbu_fail(&err, -1, "chroot: %m") : 0, &err);
		check(fbu_image_open_kernel(fbu_kcore_read, kcore, fbu_kcore_vmcoreinfo(kcore),
					    &image, &err),
		      &err);
	} else {
		check(strcmp(argv[1], "--live") ? fbu_image_open_elf(argv[1], 0, &image, &err) :
						  fbu_image_open_live(NULL, NULL, &image, &err),
		      &err);
	}
	if (save) {
		FILE *nowhere = fopen("/dev/null", "we");

		check(fbu_image_open_saved(&saved, &err), &err);
		fbu_image_set_journal(image, apply_item, saved);
		answer(image, argv + 2, nowhere);
		fclose(nowhere);
	}
	answer(saved ?: image, argv + 2, stdout);
	fbu_image_close(saved);
	fbu_image_close(image);
	fbu_kcore_close(kcore);
	return 0;
}
