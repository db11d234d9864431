// SPDX-License-Identifier: GPL-2.0
/*
 * Where the functions of a stripped program start and end. .eh_frame says so for most. In code that
 * it leaves out, as it does all of musl, a function starts where something calls it or takes its
 * address. The analysis then tests whether it behaves like one.
 */
#include "unwind/object/elf/code.h"

#include <string.h>

#define CHUNK_SIZE (64U << 10)
#define MAX_TEXT_RANGES 64
#define MAX_PADDING 4096

struct branch {
	uint64_t from, to;
};

struct discovery {
	struct object *object;
	GArray *called, *referred, *after_end; /* addresses */
	GArray *jumps; /* struct branch */
	bool ended; /* nothing but padding has followed an instruction that may not go on */
};

static void add_text(const struct object *object, struct fbu_range range, GArray *text)
{
	if (text->len < MAX_TEXT_RANGES && range.size && range_holds(object->extent, range.start) &&
	    range.size <= object->extent.start + object->extent.size - range.start)
		g_array_append_val(text, range);
}

const GArray *code_text(struct object *object)
{
	struct code_index *index = code_index(object);
	const GArray *segments = object->file->segments;
	Elf_Scn *section = NULL;
	GElf_Shdr header;

	if (index->text)
		return index->text;
	index->text = g_array_new(false, false, sizeof(struct fbu_range));
	while ((section = elf_nextscn(object->file->elf, section)))
		if (gelf_getshdr(section, &header) && (header.sh_flags & SHF_EXECINSTR))
			add_text(object,
				 (struct fbu_range){ header.sh_addr + object->slide,
						     header.sh_size },
				 index->text);
	if (index->text->len)
		return index->text;
	for (guint i = 0; i < segments->len; i++)
		if (g_array_index(segments, struct file_segment, i).executable)
			add_text(object, g_array_index(segments, struct file_segment, i).range,
				 index->text);
	return index->text;
}

uint64_t code_size(struct object *object)
{
	const GArray *text = code_text(object);
	uint64_t size = 0;

	for (guint i = 0; i < text->len; i++)
		size += g_array_index(text, struct fbu_range, i).size;
	return size;
}

static const struct fbu_range *text_at(struct object *object, uint64_t addr)
{
	const GArray *text = code_text(object);

	for (guint i = 0; i < text->len; i++)
		if (range_holds(g_array_index(text, struct fbu_range, i), addr))
			return &g_array_index(text, struct fbu_range, i);
	return NULL;
}

void code_sweep(const struct object *object, struct fbu_range range, code_visitor *visit, void *arg)
{
	struct x86_decoder *decoder = x86_decoder_get(FBU_ARCH_X86_64);
	g_autofree uint8_t *bytes = g_malloc(MIN(range.size, CHUNK_SIZE + X86_MAX_LENGTH));
	struct x86_op op;

	while (range.size) {
		size_t size = MIN(range.size, CHUNK_SIZE + X86_MAX_LENGTH), at;

		if (file_read(object->file, range.start, bytes, size))
			return;
		for (at = 0; at < MIN(size, CHUNK_SIZE); at += op.length) {
			x86_decode(decoder, bytes + at, size - at, range.start + at, &op);
			visit(arg, range.start + at, &op);
		}
		range.start += at;
		range.size -= at;
	}
}

bool code_is_plt_entry(const struct object *object, uint64_t addr)
{
	uint8_t bytes[X86_PLT_ENTRY_SIZE];

	return !file_read(object->file, addr, bytes, sizeof(bytes)) && x86_is_plt_entry(bytes);
}

static bool is_padding(const struct x86_op *op)
{
	return op->type == X86_NOP || op->type == X86_INT3;
}

static bool is_uncovered(struct object *object, uint64_t addr)
{
	return text_at(object, addr) && !code_fde_at(object, addr);
}

static void note_instruction(void *arg, uint64_t addr, const struct x86_op *op)
{
	struct discovery *discovery = arg;
	struct object *object = discovery->object;

	if (is_padding(op))
		return;
	if (discovery->ended && is_uncovered(object, addr))
		g_array_append_val(discovery->after_end, addr);
	discovery->ended = op->type == X86_RET || op->type == X86_JMP || op->type == X86_CALL ||
			   op->type == X86_UD;
	if (op->type == X86_CALL && op->src == X86_IMM && is_uncovered(object, op->imm))
		g_array_append_val(discovery->called, op->imm);
	else if (op->type == X86_JMP && op->src == X86_IMM && is_uncovered(object, op->imm))
		g_array_append_val(discovery->jumps, ((struct branch){ addr, op->imm }));
	else if (op->type == X86_LEA && (op->access & X86_PC_RELATIVE) &&
		 is_uncovered(object, op->disp))
		g_array_append_val(discovery->referred, op->disp);
}

static int compare_addresses(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

/* How many of the sorted @addresses are at or below @addr. */
static size_t count_up_to(const GArray *addresses, uint64_t addr)
{
	size_t low = 0, high = addresses->len;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (g_array_index(addresses, uint64_t, middle) <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static bool follows_end(const struct discovery *discovery, uint64_t addr)
{
	return count_up_to(discovery->after_end, addr) !=
	       count_up_to(discovery->after_end, addr - 1);
}

/* A jump over another function's start is a tail call. */
static void add_tail_callees(const struct discovery *discovery, GArray *starts)
{
	g_autoptr(GArray) found = g_array_new(false, false, sizeof(uint64_t));

	for (guint i = 0; i < discovery->jumps->len; i++) {
		struct branch jump = g_array_index(discovery->jumps, struct branch, i);

		if (count_up_to(starts, jump.from) != count_up_to(starts, jump.to) &&
		    follows_end(discovery, jump.to))
			g_array_append_val(found, jump.to);
	}
	g_array_append_vals(starts, found->data, found->len);
	g_array_sort(starts, compare_addresses);
}

static GArray *find_starts(struct object *object, const struct symtab *symbols)
{
	g_autoptr(GArray) referred = g_array_new(false, false, sizeof(uint64_t));
	g_autoptr(GArray) after_end = g_array_new(false, false, sizeof(uint64_t));
	g_autoptr(GArray) jumps = g_array_new(false, false, sizeof(struct branch));
	GArray *starts = g_array_new(false, false, sizeof(uint64_t));
	struct discovery discovery = { object, starts, referred, after_end, jumps, true };
	const GArray *text = code_text(object);

	for (guint i = 0; i < text->len; i++)
		code_sweep(object, g_array_index(text, struct fbu_range, i), note_instruction,
			   &discovery);
	g_array_sort(after_end, compare_addresses);
	for (guint i = 0; i < referred->len; i++)
		if (follows_end(&discovery, g_array_index(referred, uint64_t, i)))
			g_array_append_val(starts, g_array_index(referred, uint64_t, i));
	for (uint32_t i = 0; i < symbols->count; i++)
		g_array_append_val(starts, symbols->entries[i].addr);
	g_array_append_val(starts, object->file->entry);
	g_array_sort(starts, compare_addresses);
	add_tail_callees(&discovery, starts);
	return starts;
}

static void skip_padding(void *arg, uint64_t addr, const struct x86_op *op)
{
	uint64_t *start = arg;

	if (*start == addr && is_padding(op))
		*start += op->length;
}

/* The end of the last function before @addr whose bounds are known, or else @start. */
static uint64_t after_known(struct object *object, const struct symtab *symbols, uint64_t start,
			    uint64_t addr)
{
	const struct symtab_entry *symbol = symtab_at(symbols, start);
	size_t next = code_first_fde(object, addr);
	uint64_t end = start;

	if (symbol && symbol->size > 1)
		end = symbol->addr + symbol->size;
	if (next) {
		struct fbu_range range =
			g_array_index(code_fdes(object), struct fde, next - 1).range;

		end = MAX(end, range.start + range.size);
	}
	if (end != start)
		code_sweep(object, (struct fbu_range){ end, MAX_PADDING }, skip_padding, &end);
	return end;
}

static bool find_uncovered(struct object *object, const struct symtab *symbols, uint64_t addr,
			   struct fbu_range *range)
{
	const struct fbu_range *text = text_at(object, addr);
	struct code_index *index = code_index(object);
	size_t next_fde = code_first_fde(object, addr), next;
	uint64_t start, end;

	if (!text || code_size(object) > CODE_MAX_SWEPT)
		return false;
	if (!index->starts)
		index->starts = find_starts(object, symbols);
	next = count_up_to(index->starts, addr);
	start = MAX(text->start, next ? g_array_index(index->starts, uint64_t, next - 1) : 0);
	start = after_known(object, symbols, start, addr);
	end = text->start + text->size;
	if (next < index->starts->len)
		end = MIN(end, g_array_index(index->starts, uint64_t, next));
	if (next_fde < index->fdes->len)
		end = MIN(end, g_array_index(index->fdes, struct fde, next_fde).range.start);
	*range = (struct fbu_range){ start, end - start };
	return start <= addr;
}

bool code_bounds(struct object *object, const struct symtab *symbols, uint64_t addr,
		 struct fbu_range *range)
{
	const struct fde *fde = code_fde_at(object, addr);

	if (!fde)
		return find_uncovered(object, symbols, addr, range);
	*range = fde->range;
	return true;
}
