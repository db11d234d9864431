// SPDX-License-Identifier: GPL-2.0
/* Merging the symbols of a file's sources: which alias is preferred, and where each symbol ends. */
#include "unwind/object/elf/candidates.h"

#include "unwind/object/elf/code.h"

#include <string.h>

#define MAX_ALIASES 64 /* at one address of a program */

void candidates_init(struct candidates *candidates, struct object *object)
{
	*candidates = (struct candidates){
		.object = object,
		.all = g_array_new(false, false, sizeof(struct candidate)),
		.names = g_string_chunk_new(1 << 16),
	};
}

static bool is_section_bound(const char *name)
{
	return g_str_has_prefix(name, "__") &&
	       (g_str_has_prefix(name, "__start_") || g_str_has_prefix(name, "__stop_") ||
		g_str_has_prefix(name, "__end_") || g_str_has_suffix(name, "_start") ||
		g_str_has_suffix(name, "_end"));
}

static unsigned int count_underscores(const char *name)
{
	return MIN(strspn(name, "_"), 15U);
}

/* The kernel's preferences: strong, then not a bound, then the fewest leading underscores. */
static unsigned int rank_in_kernel(const struct candidate *candidate)
{
	return candidate->weak << 5 | is_section_bound(candidate->name) << 4 |
	       count_underscores(candidate->name);
}

/* The name that callers write. libc's is often weak, beside a strong one with underscores. */
static unsigned int rank_in_program(const struct candidate *candidate, size_t length)
{
	return !candidate->size << 15 | !!(candidate->flags & SYMTAB_LOCAL) << 14 |
	       (candidate->label && is_section_bound(candidate->name)) << 13 |
	       count_underscores(candidate->name) << 9 | candidate->superseded << 8 |
	       candidate->weak << 7 | MIN(length, 127U);
}

void candidates_add(struct candidates *candidates, struct candidate candidate, size_t length,
		    const char *suffix)
{
	char name[MAX_NAME_LENGTH + 1];

	candidates->names_size += length;
	if (candidates->all->len == MAX_SYMBOLS || candidates->names_size > FILE_MAX_TABLE)
		candidates->full = true;
	if (candidates->full || !length || length + strlen(suffix) >= MAX_NAME_LENGTH)
		return;
	strcpy(mempcpy(name, candidate.name, length), suffix); /* NOLINT: it has been measured */
	candidate.name = g_string_chunk_insert(candidates->names, name);
	candidate.rank = candidates->object->file->is_kernel ? rank_in_kernel(&candidate) :
							       rank_in_program(&candidate, length);
	g_array_append_val(candidates->all, candidate);
}

static int compare_candidates(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;

	if (a->addr != b->addr)
		return a->addr < b->addr ? -1 : 1;
	if (a->rank != b->rank)
		return a->rank - b->rank;
	return strcmp(a->name, b->name) ?: (a->room < b->room) - (a->room > b->room);
}

void candidates_sort(struct candidates *candidates)
{
	g_array_sort(candidates->all, compare_candidates);
}

const struct candidate *candidates_at(const struct candidates *candidates, size_t count,
				      uint64_t addr)
{
	const struct candidate *all = (void *)candidates->all->data;
	size_t low = 0, high = count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (all[middle].addr < addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low < count && all[low].addr == addr ? &all[low] : NULL;
}

/* Whether the @count that are kept so far make @next needless. */
static bool is_surplus(const struct candidate *kept, size_t count, const struct candidate *next)
{
	for (size_t i = count; i-- > 0 && kept[i].addr == next->addr;)
		if (count - i == MAX_ALIASES || !strcmp(kept[i].name, next->name))
			return true;
	return false;
}

/* In place. A label inside a function does not end it, and nothing unsized there outlasts it. */
static void drop_surplus(GArray *array)
{
	struct candidate *all = (void *)array->data;
	struct fbu_range sized = { 0 };
	size_t count = 0;

	for (size_t i = 0; i < array->len; i++) {
		struct candidate next = all[i];
		bool inside = range_holds(sized, next.addr);

		if ((inside && next.label && next.addr != sized.start) ||
		    is_surplus(all, count, &next))
			continue;
		if (next.size)
			sized = (struct fbu_range){ next.addr, next.size };
		else if (inside)
			next.room = MIN(next.room, sized.start + sized.size - next.addr);
		all[count++] = next;
	}
	g_array_set_size(array, count);
}

/* A table that seems complete may have lost its local symbols, but .eh_frame has their bounds. */
static void end_before_fdes(struct object *object, GArray *array)
{
	for (size_t i = 0; i < array->len; i++) {
		struct candidate *symbol = &g_array_index(array, struct candidate, i);
		const GArray *fdes;
		size_t next;

		if (symbol->size || !symbol->room || !(symbol->flags & SYMTAB_TEXT))
			continue;
		fdes = code_fdes(object);
		next = code_first_fde(object, symbol->addr) + !!code_fde_at(object, symbol->addr);
		if (next < fdes->len)
			symbol->room = MIN(symbol->room,
					   g_array_index(fdes, struct fde, next).range.start -
						   symbol->addr);
	}
}

static void end_before_next(GArray *array)
{
	struct candidate *all = (void *)array->data;
	uint64_t gap = UINT64_MAX;

	for (size_t i = array->len; i-- > 0;) {
		if (i + 1 < array->len && all[i + 1].addr != all[i].addr)
			gap = all[i + 1].addr - all[i].addr;
		all[i].size = MIN(all[i].size ?: all[i].room, gap);
	}
}

static struct symtab *build(struct candidates *candidates)
{
	bool kernel = candidates->object->file->is_kernel;
	struct symtab_builder builder;

	candidates_sort(candidates);
	if (!kernel) {
		drop_surplus(candidates->all);
		if (candidates->object->file->arch == FBU_ARCH_X86_64)
			end_before_fdes(candidates->object, candidates->all);
		end_before_next(candidates->all);
	}
	symtab_builder_init(&builder);
	for (unsigned int i = 0; i < candidates->all->len; i++) {
		const struct candidate *next = &g_array_index(candidates->all, struct candidate, i);

		/* The kernel itself takes each symbol to reach the next. */
		symtab_add(&builder, next->name, strlen(next->name), next->addr,
			   kernel ? 0 : next->size, next->flags);
	}
	return symtab_build(&builder, kernel);
}

struct symtab *candidates_build(struct candidates *candidates)
{
	struct symtab *table = NULL;

	if (candidates->full)
		file_complain(candidates->object->file,
			      "it has more than %u symbols, or %u MB of names", MAX_SYMBOLS,
			      FILE_MAX_TABLE >> 20);
	else if (candidates->all->len)
		table = build(candidates);
	g_array_unref(candidates->all);
	g_string_chunk_free(candidates->names);
	return table;
}
