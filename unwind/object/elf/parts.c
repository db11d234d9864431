// SPDX-License-Identifier: GPL-2.0
/*
 * A program's sites, from one pass over all its code. The most work is to pair nameless .cold parts
 * with their functions: each has an FDE of its own, and only the jumps between them tell.
 */
#include "unwind/object/elf/code.h"

#include <fbunwind/names.h>

#include <string.h>

#define WORD 8
#define NO_PARENT UINT32_MAX
#define MANY_PARENTS (UINT32_MAX - 1)
#define MAX_STRINGS (16U << 20)
#define MAX_TABLE_ENTRIES 4096
#define SCANNED_WORDS 8192
#define SETJMP_REACH 24 /* instructions */

/* A jump from one FDE's code to another's. */
struct crossing {
	uint32_t from, to;
	bool to_middle;
	bool by_table; /* whose length is not known, so that it may be another function's */
};

struct piece {
	uint32_t parent;
	bool is_called;
	bool is_referred_to; /* otherwise than by a call */
};

struct code_survey {
	struct object *object;
	const struct symtab *symbols;
	const struct fde *fdes;
	struct fbu_range code; /* from the first FDE to the last */
	struct piece *pieces; /* one for each FDE */
	GArray *crossings, *sites;
	GArray *tables; /* struct jump_table: what the code being swept refers to */
	GHashTable *callees; /* by address: 1, or 2 if it may return twice */
	bool imports_setjmp;
	uint32_t current; /* the FDE being swept, or NO_PARENT */
	bool jumps_indirectly;
};

struct jump_table {
	uint64_t addr;
	bool is_relative;
};

static void add_site(struct code_survey *survey, enum fbu_site_kind kind, uint64_t addr,
		     uint64_t target)
{
	struct fbu_site site = { .addr = addr, .target = target, .kind = kind };

	g_array_append_val(survey->sites, site);
}

static const char *name_at(const struct code_survey *survey, uint64_t addr)
{
	const struct symtab_entry *entry = symtab_at(survey->symbols, addr);

	return entry ? symtab_name(survey->symbols, entry) : NULL;
}

/* What returns twice must keep its return address, and reads it before it touches the stack. */
static bool takes_return_address(const struct object *object, uint64_t addr)
{
	uint8_t bytes[X86_MAX_LENGTH];
	struct x86_op op;

	for (int i = 0; i < SETJMP_REACH && !file_read(object->file, addr, bytes, sizeof(bytes));
	     i++) {
		x86_decode(x86_decoder_get(FBU_ARCH_X86_64), bytes, sizeof(bytes), addr, &op);
		if (op.type == X86_POP ||
		    (op.type == X86_MOVE && op.src == X86_MEM && op.base == FBU_SP && !op.disp))
			return true;
		if (op.type == X86_PUSH || op.type == X86_CALL || op.type == X86_RET ||
		    (op.writes & X86_BIT(FBU_SP)) || (op.type == X86_JMP && op.src != X86_IMM))
			return false;
		addr = op.type == X86_JMP ? (uint64_t)op.imm : addr + op.length;
	}
	return false;
}

static bool has_twice_returning_name(const char *text, size_t size)
{
	static const char *const names[] = { "setjmp", "vfork", "getcontext" };

	for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
		if (memmem(text, size, names[i], strlen(names[i])))
			return true;
	return false;
}

static bool may_return_twice(const struct code_survey *survey, uint64_t callee)
{
	const char *name = name_at(survey, callee);

	if (name)
		return has_twice_returning_name(name, strlen(name));
	if (code_is_plt_entry(survey->object, callee))
		return survey->imports_setjmp;
	return takes_return_address(survey->object, callee);
}

static void note_call(struct code_survey *survey, uint64_t addr, uint64_t callee)
{
	void *key = GSIZE_TO_POINTER(callee);
	int known = GPOINTER_TO_INT(g_hash_table_lookup(survey->callees, key));

	if (!known) {
		const struct fde *fde = code_fde_at(survey->object, callee);

		if (fde && fde->range.start == callee)
			survey->pieces[fde - survey->fdes].is_called = true;
		known = 1 + may_return_twice(survey, callee);
		g_hash_table_insert(survey->callees, key, GINT_TO_POINTER(known));
	}
	if (known == 2)
		add_site(survey, FBU_SITE_RETURNS_TWICE, addr, 0);
}

/* False if @target is in no FDE. */
static bool note_jump(struct code_survey *survey, uint64_t target, bool by_table)
{
	const struct fde *fde;

	if (range_holds(survey->fdes[survey->current].range, target))
		return true;
	fde = code_fde_at(survey->object, target);
	if (fde && !code_is_plt_entry(survey->object, target))
		g_array_append_val(survey->crossings,
				   ((struct crossing){ survey->current, fde - survey->fdes,
						       target != fde->range.start, by_table }));
	return fde;
}

static void note_reference(struct code_survey *survey, uint64_t addr)
{
	const struct fde *fde =
		range_holds(survey->code, addr) ? code_fde_at(survey->object, addr) : NULL;

	if (fde && fde->range.start == addr)
		survey->pieces[fde - survey->fdes].is_referred_to = true;
}

/* Pointers in data, the addends of relocations and exported symbols are all aligned words. */
static bool scan_words(struct code_survey *survey, struct fbu_range range)
{
	g_autofree uint64_t *words = g_new(uint64_t, SCANNED_WORDS);
	uint64_t end = range.start + range.size;

	for (uint64_t at = range.start & -WORD; at + WORD <= end; at += SCANNED_WORDS * WORD) {
		size_t count = MIN((end - at) / WORD, SCANNED_WORDS);

		if (file_read(survey->object->file, at, words, count * WORD))
			return false;
		for (size_t i = 0; i < count; i++)
			note_reference(survey, words[i] + survey->object->slide);
	}
	return true;
}

static void find_only_called(struct code_survey *survey, size_t count)
{
	const GArray *segments = survey->object->file->segments;
	uint64_t size = 0;

	for (guint i = 0; i < segments->len; i++) {
		struct fbu_range range = g_array_index(segments, struct file_segment, i).range;

		size += range.size;
		if (size > 2ULL * CODE_MAX_SWEPT || !scan_words(survey, range))
			return;
	}
	for (size_t i = 0; i < count; i++)
		if (survey->pieces[i].is_called && !survey->pieces[i].is_referred_to)
			add_site(survey, FBU_SITE_ONLY_CALLED, survey->fdes[i].range.start, 0);
}

static void note_instruction(void *arg, uint64_t addr, const struct x86_op *op)
{
	struct code_survey *survey = arg;

	if (op->type == X86_CALL && op->src == X86_IMM)
		note_call(survey, addr, op->imm);
	else if (op->type == X86_CALL && (op->access & X86_PC_RELATIVE) && survey->imports_setjmp)
		add_site(survey, FBU_SITE_RETURNS_TWICE, addr, 0);
	if (op->access & X86_PC_RELATIVE)
		note_reference(survey, op->disp);
	if (op->src == X86_IMM && (op->type == X86_JMP || op->type == X86_JCC))
		note_reference(survey, op->imm);
	else if (op->imm && op->type != X86_CALL)
		note_reference(survey, op->imm + survey->object->slide);
	if (survey->current == NO_PARENT)
		return;
	if ((op->type == X86_JMP || op->type == X86_JCC) && op->src == X86_IMM)
		note_jump(survey, op->imm, false);
	else if (op->type == X86_LEA && (op->access & X86_PC_RELATIVE))
		g_array_append_val(survey->tables, ((struct jump_table){ op->disp, true }));
	else if (op->scale == WORD && op->index >= 0 && op->base < 0)
		g_array_append_val(
			survey->tables,
			((struct jump_table){ op->disp + survey->object->slide, false }));
	survey->jumps_indirectly |= op->type == X86_JMP && op->src != X86_IMM;
}

static bool table_entry(const struct code_survey *survey, struct jump_table table, size_t index,
			uint64_t *target)
{
	const struct object *object = survey->object;
	int32_t distance;

	if (!table.is_relative) {
		if (file_read(object->file, table.addr + index * WORD, target, WORD))
			return false;
		*target += object->slide;
		return true;
	}
	if (file_read(object->file, table.addr + index * sizeof(distance), &distance,
		      sizeof(distance)))
		return false;
	*target = table.addr + distance;
	return true;
}

/* Whether the frame at the start of an FDE is more than a return address. */
static bool starts_in_frame(const struct code_survey *survey, uint32_t index)
{
	struct cfi_row row;

	return code_cfi_row(survey->object, survey->fdes[index].range.start, &row) &&
	       (row.cfa.kind != CFI_VALUE || row.cfa.reg != FBU_SP || row.cfa.offset != WORD);
}

/* The cases of a switch may lie in a part to which nothing else leads. */
static void follow_table(struct code_survey *survey, struct jump_table table)
{
	const struct fde *own = &survey->fdes[survey->current], *other = NULL, *fde;
	bool seen_own = false;
	uint64_t target;

	for (size_t i = 0; i < MAX_TABLE_ENTRIES && table_entry(survey, table, i, &target); i++) {
		fde = code_fde_at(survey->object, target);
		seen_own |= fde == own;
		if (fde == own || (fde && fde == other))
			continue;
		if (!fde || other || !starts_in_frame(survey, fde - survey->fdes))
			break;
		other = fde;
	}
	if (seen_own && other)
		note_jump(survey, other->range.start, true);
}

static void sweep_fde(struct code_survey *survey, uint32_t index)
{
	const struct fde *fde = &survey->fdes[index];
	guint first_site = survey->sites->len;

	survey->current = index;
	code_landing_sites(survey->object, fde, survey->sites);
	for (guint i = first_site; i < survey->sites->len; i++)
		note_jump(survey, g_array_index(survey->sites, struct fbu_site, i).target, false);
	survey->jumps_indirectly = false;
	g_array_set_size(survey->tables, 0);
	code_sweep(survey->object, fde->range, note_instruction, survey);
	for (guint i = 0; survey->jumps_indirectly && i < survey->tables->len; i++)
		follow_table(survey, g_array_index(survey->tables, struct jump_table, i));
}

static void sweep_text(struct code_survey *survey, struct fbu_range text)
{
	size_t count = code_fdes(survey->object)->len;
	uint64_t at = text.start, end = text.start + text.size;

	for (size_t next = code_first_fde(survey->object, at); at < end; next++) {
		uint64_t gap_end = next < count ? MIN(survey->fdes[next].range.start, end) : end;

		survey->current = NO_PARENT;
		if (gap_end > at)
			code_sweep(survey->object, (struct fbu_range){ at, gap_end - at },
				   note_instruction, survey);
		if (gap_end == end)
			break;
		sweep_fde(survey, next);
		at = survey->fdes[next].range.start + survey->fdes[next].range.size;
	}
}

static bool may_be_part(const struct code_survey *survey, uint32_t index)
{
	return !survey->pieces[index].is_called &&
	       !name_at(survey, survey->fdes[index].range.start);
}

static void adopt(struct code_survey *survey, uint32_t part, uint32_t parent)
{
	uint32_t *known = &survey->pieces[part].parent;

	*known = *known == NO_PARENT || *known == parent ? parent : MANY_PARENTS;
}

/* Linkers put the unlikely code first, which decides where nothing else does. */
static void pair(struct code_survey *survey, struct crossing crossing)
{
	uint32_t low = MIN(crossing.from, crossing.to), high = MAX(crossing.from, crossing.to);

	if (crossing.by_table && survey->pieces[crossing.to].parent != NO_PARENT)
		return;
	if (may_be_part(survey, crossing.to) && starts_in_frame(survey, crossing.to))
		adopt(survey, crossing.to, crossing.from);
	else if (!crossing.to_middle)
		return;
	else if (may_be_part(survey, crossing.from) && starts_in_frame(survey, crossing.from))
		adopt(survey, crossing.from, crossing.to);
	else if (may_be_part(survey, low))
		adopt(survey, low, high);
}

static bool is_named_cold(const struct code_survey *survey, uint32_t index)
{
	const char *name = name_at(survey, survey->fdes[index].range.start);

	return name && fbu_name_find_suffix(name, FBU_SUFFIX_COLD);
}

static uint32_t function_of(const struct code_survey *survey, uint32_t index)
{
	uint32_t parent = survey->pieces[index].parent;

	return parent < MANY_PARENTS && survey->pieces[parent].parent == NO_PARENT ? parent : index;
}

static void pair_parts(struct code_survey *survey, size_t count)
{
	const struct crossing *crossings = (void *)survey->crossings->data;

	for (int by_table = 0; by_table < 2; by_table++)
		for (guint i = 0; i < survey->crossings->len; i++)
			if (crossings[i].by_table == by_table)
				pair(survey, crossings[i]);
	for (uint32_t i = 0; i < count; i++) {
		uint64_t start = survey->fdes[i].range.start;
		uint64_t parent = survey->fdes[function_of(survey, i)].range.start;

		if (parent != start) {
			add_site(survey, FBU_SITE_PART, parent, start);
			add_site(survey, FBU_SITE_PART_OF, start, parent);
		} else if (may_be_part(survey, i) && starts_in_frame(survey, i)) {
			add_site(survey, FBU_SITE_PART_OF, start, 0);
		}
	}
	for (guint i = 0; i < survey->crossings->len; i++) {
		uint32_t from = crossings[i].from, to = function_of(survey, crossings[i].to);

		if (crossings[i].to_middle && function_of(survey, from) != to &&
		    !is_named_cold(survey, from) && !is_named_cold(survey, to))
			add_site(survey, FBU_SITE_SHARED, survey->fdes[to].range.start, 0);
	}
}

static bool imports_setjmp(const struct object *object)
{
	g_autofree char *strings = NULL;
	GElf_Shdr header;

	/* Without the section, nothing can be ruled out. */
	if (!file_section(object->file, ".dynstr", &header) || header.sh_size > MAX_STRINGS)
		return true;
	strings = g_malloc(header.sh_size + 1);
	return file_read(object->file, header.sh_addr + object->slide, strings, header.sh_size) ||
	       has_twice_returning_name(strings, header.sh_size);
}

GArray *code_sites(struct object *object, const struct symtab *symbols)
{
	g_autoptr(GArray) crossings = g_array_new(false, false, sizeof(struct crossing));
	g_autoptr(GArray) tables = g_array_new(false, false, sizeof(struct jump_table));
	g_autoptr(GHashTable) callees = g_hash_table_new(NULL, NULL);
	const GArray *fdes = code_fdes(object), *text = code_text(object);
	g_autofree struct piece *pieces = g_new0(struct piece, fdes->len + 1);
	struct code_survey survey = {
		.object = object,
		.symbols = symbols,
		.fdes = (void *)fdes->data,
		.pieces = pieces,
		.crossings = crossings,
		.sites = g_array_new(false, false, sizeof(struct fbu_site)),
		.tables = tables,
		.callees = callees,
		.imports_setjmp = imports_setjmp(object),
	};

	if (code_size(object) > CODE_MAX_SWEPT)
		return survey.sites;
	for (guint i = 0; i < fdes->len; i++) {
		pieces[i].parent = NO_PARENT;
		survey.code.start = survey.fdes[0].range.start;
		survey.code.size = survey.fdes[i].range.start + 1 - survey.code.start;
	}
	for (guint i = 0; i < text->len; i++)
		sweep_text(&survey, g_array_index(text, struct fbu_range, i));
	pair_parts(&survey, fdes->len);
	find_only_called(&survey, fdes->len);
	g_array_sort(survey.sites, compare_sites);
	return survey.sites;
}
