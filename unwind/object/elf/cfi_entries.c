// SPDX-License-Identifier: GPL-2.0
/*
 * The entries of .eh_frame, and the tables of landing pads that they point to. libdw splits the
 * section into entries, but has no interface to their addresses or to those tables.
 */
#include "unwind/object/elf/code.h"
#include "unwind/object/elf/cursor.h"

#include <dwarf.h>
#include <string.h>

#define MAX_CALL_SITE_TABLE (1U << 20)
#define MAX_HEADER 48
#define WORD 8

struct encodings {
	uint8_t address, lsda;
	bool has_data;
};

static uint64_t take_encoded(struct cursor *cursor, uint8_t encoding)
{
	uint64_t origin = (encoding & 0x70) == DW_EH_PE_pcrel ? cursor->addr : 0, value = 0;

	switch (encoding & 0x0f) {
	case DW_EH_PE_uleb128:
		value = take_leb(cursor);
		break;
	case DW_EH_PE_udata2:
		value = take_fixed(cursor, 2);
		break;
	case DW_EH_PE_udata4:
		value = take_fixed(cursor, 4);
		break;
	case DW_EH_PE_sdata4:
		value = (uint64_t)(int32_t)take_fixed(cursor, 4);
		break;
	case DW_EH_PE_absptr:
	case DW_EH_PE_udata8:
	case DW_EH_PE_sdata8:
		value = take_fixed(cursor, 8);
		break;
	default:
		cursor->failed = true;
	}
	cursor->failed |= (encoding & 0x70) > DW_EH_PE_pcrel;
	return value ? value + origin : 0;
}

/* 0 stands for no address. */
static uint64_t take_address(struct cursor *cursor, uint8_t encoding, uint64_t slide)
{
	uint64_t value = take_encoded(cursor, encoding);

	return value && (encoding & 0x70) != DW_EH_PE_pcrel ? value + slide : value;
}

/* Without section headers, the index that the runtime uses says where the table starts. */
static struct fbu_range find_by_index(const struct object *object)
{
	uint8_t bytes[4 + WORD];
	struct cursor cursor = { bytes + 4, bytes + sizeof(bytes), 0, false };
	GElf_Phdr header;
	uint64_t start;

	if (!file_program_header(object->file, PT_GNU_EH_FRAME, &header))
		return (struct fbu_range){ 0 };
	cursor.addr = header.p_vaddr + object->slide + 4;
	if (file_read(object->file, cursor.addr - 4, bytes, sizeof(bytes)))
		return (struct fbu_range){ 0 };
	start = take_address(&cursor, bytes[1], object->slide);
	for (guint i = 0; i < object->file->segments->len; i++) {
		struct fbu_range range =
			g_array_index(object->file->segments, struct file_segment, i).range;

		if (range_holds(range, start))
			return (struct fbu_range){ start, MIN(range.start + range.size - start,
							      FILE_MAX_TABLE) };
	}
	return (struct fbu_range){ 0 };
}

static struct fbu_range find_eh_frame(const struct object *object)
{
	GElf_Shdr header;

	if (!file_section(object->file, ".eh_frame", &header))
		return find_by_index(object);
	if (header.sh_size > FILE_MAX_TABLE)
		return (struct fbu_range){ 0 };
	return (struct fbu_range){ header.sh_addr + object->slide, header.sh_size };
}

static bool read_cie(Elf_Data *data, const uint8_t *ident, Dwarf_Off offset,
		     struct encodings *encodings)
{
	Dwarf_CFI_Entry entry;
	struct cursor cursor;

	if (dwarf_next_cfi(ident, data, true, offset, &offset, &entry) || !dwarf_cfi_cie_p(&entry))
		return false;
	*encodings = (struct encodings){ DW_EH_PE_absptr, DW_EH_PE_omit,
					 entry.cie.augmentation[0] == 'z' };
	if (!encodings->has_data)
		return !entry.cie.augmentation[0];
	cursor = (struct cursor){ entry.cie.augmentation_data,
				  entry.cie.augmentation_data + entry.cie.augmentation_data_size, 0,
				  false };
	for (const char *letter = entry.cie.augmentation + 1; *letter && !cursor.failed; letter++) {
		if (*letter == 'R')
			encodings->address = take_fixed(&cursor, 1);
		else if (*letter == 'L')
			encodings->lsda = take_fixed(&cursor, 1);
		else if (*letter == 'P')
			take_encoded(&cursor, take_fixed(&cursor, 1));
		else if (*letter != 'S')
			return false;
	}
	return !cursor.failed;
}

static bool read_fde(const struct object *object, struct cursor cursor,
		     const struct encodings *encodings, const uint8_t *section, struct fde *fde)
{
	*fde = (struct fde){ .range.start =
				     take_address(&cursor, encodings->address, object->slide) };
	fde->range.size = take_encoded(&cursor, encodings->address & 0x0f);
	if (encodings->has_data) {
		uint64_t size = take_leb(&cursor);
		struct cursor data = cursor;

		take_fixed(&cursor, size);
		if (size && encodings->lsda != DW_EH_PE_omit)
			fde->lsda = take_address(&data, encodings->lsda, object->slide);
	}
	fde->program = cursor.at - section;
	fde->program_size = cursor.end - cursor.at;
	return !cursor.failed && fde->range.size && fde->range.size <= INT32_MAX &&
	       range_holds(object->extent, fde->range.start) &&
	       range_holds(object->extent, fde->range.start + fde->range.size - 1);
}

static void read_entries(const struct object *object, uint64_t addr, Elf_Data *data, GArray *fdes)
{
	static const uint8_t ident[EI_NIDENT] = {
		[EI_CLASS] = ELFCLASS64, [EI_DATA] = ELFDATA2LSB
	};
	const uint8_t *section = data->d_buf;
	Dwarf_Off cie = UINT64_MAX, next;
	struct encodings encodings;
	Dwarf_CFI_Entry entry;
	bool usable = false;
	struct fde fde;

	for (Dwarf_Off at = 0; !dwarf_next_cfi(ident, data, true, at, &next, &entry); at = next) {
		if (dwarf_cfi_cie_p(&entry))
			continue;
		if (cie != entry.fde.CIE_pointer)
			usable = read_cie(data, ident, cie = entry.fde.CIE_pointer, &encodings);
		if (usable && read_fde(object,
				       (struct cursor){ entry.fde.start, entry.fde.end,
							addr + (entry.fde.start - section), false },
				       &encodings, section, &fde))
			g_array_append_val(fdes, fde);
	}
}

static int compare_fdes(const void *left, const void *right)
{
	const struct fde *a = left, *b = right;

	return (a->range.start > b->range.start) - (a->range.start < b->range.start);
}

static void sort_fdes(GArray *array)
{
	struct fde *fdes = (void *)array->data;
	guint kept = 0;

	g_array_sort(array, compare_fdes);
	for (guint i = 0; i < array->len; i++)
		if (!kept || !ranges_overlap(fdes[kept - 1].range, fdes[i].range))
			fdes[kept++] = fdes[i];
	g_array_set_size(array, kept);
}

const GArray *code_fdes(struct object *object)
{
	struct code_index *index = code_index(object);
	struct fbu_range range;
	Elf_Data data = { .d_type = ELF_T_BYTE };

	if (index->fdes)
		return index->fdes;
	index->fdes = g_array_new(false, false, sizeof(struct fde));
	range = find_eh_frame(object);
	if (!range.size)
		return index->fdes;
	/* libdw may read a number that a damaged entry has cut short. */
	data.d_buf = g_malloc0(range.size + MAX_HEADER);
	data.d_size = range.size;
	index->eh_frame = g_bytes_new_take(data.d_buf, data.d_size);
	if (!file_read(object->file, range.start, data.d_buf, range.size))
		read_entries(object, range.start, &data, index->fdes);
	sort_fdes(index->fdes);
	return index->fdes;
}

size_t code_first_fde(struct object *object, uint64_t addr)
{
	const GArray *fdes = code_fdes(object);
	size_t low = 0, high = fdes->len;

	while (low < high) {
		size_t middle = low + (high - low) / 2;
		struct fbu_range range = g_array_index(fdes, struct fde, middle).range;

		if (range.start + range.size <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

const struct fde *code_fde_at(struct object *object, uint64_t addr)
{
	size_t place = code_first_fde(object, addr);
	const GArray *fdes = code_fdes(object);

	if (place == fdes->len || !range_holds(g_array_index(fdes, struct fde, place).range, addr))
		return NULL;
	return &g_array_index(fdes, struct fde, place);
}

/* Where an FDE's instructions have got to. */
struct args_tracker {
	struct cursor cursor;
	uint64_t location;
	uint64_t args_size; /* bytes of arguments that are pushed, which a throw discards */
};

/* 1, 2 and 4 are distances of that many bytes, n is a number, and b a block with its length. */
static const char *const cfa_operands[0x40] = {
	[DW_CFA_advance_loc1] = "1",	 [DW_CFA_advance_loc2] = "2",
	[DW_CFA_advance_loc4] = "4",	 [DW_CFA_offset_extended] = "nn",
	[DW_CFA_restore_extended] = "n", [DW_CFA_undefined] = "n",
	[DW_CFA_same_value] = "n",	 [DW_CFA_register] = "nn",
	[DW_CFA_def_cfa] = "nn",	 [DW_CFA_def_cfa_register] = "n",
	[DW_CFA_def_cfa_offset] = "n",	 [DW_CFA_def_cfa_expression] = "b",
	[DW_CFA_expression] = "nb",	 [DW_CFA_offset_extended_sf] = "nn",
	[DW_CFA_def_cfa_sf] = "nn",	 [DW_CFA_def_cfa_offset_sf] = "n",
	[DW_CFA_val_offset] = "nn",	 [DW_CFA_val_offset_sf] = "nn",
	[DW_CFA_val_expression] = "nb",
};

static void track_one(struct args_tracker *tracker)
{
	struct cursor *cursor = &tracker->cursor;
	uint8_t opcode = take_fixed(cursor, 1);
	const char *operands = opcode < 0x40 ? cfa_operands[opcode] : NULL;

	if ((opcode & 0xc0) == DW_CFA_advance_loc)
		tracker->location += opcode & 0x3f;
	else if ((opcode & 0xc0) == DW_CFA_offset)
		take_leb(cursor);
	else if (opcode == DW_CFA_GNU_args_size)
		tracker->args_size = take_leb(cursor);
	for (; operands && *operands; operands++) {
		if (*operands == 'n')
			take_leb(cursor);
		else if (*operands == 'b')
			take_fixed(cursor, take_leb(cursor));
		else
			tracker->location += take_fixed(cursor, *operands - '0');
	}
}

/* Adds @site, in pieces where the size of the pushed arguments changes. Calls come by address. */
static void add_landing(struct args_tracker *tracker, struct fbu_site site, GArray *sites)
{
	uint64_t end = site.addr + site.data;

	while (site.addr < end) {
		while (tracker->location <= site.addr && !tracker->cursor.failed)
			track_one(tracker);
		site.length = MIN(tracker->args_size / WORD, UINT8_MAX);
		site.data =
			(tracker->cursor.failed ? end : MIN(end, tracker->location)) - site.addr;
		g_array_append_val(sites, site);
		site.addr += site.data;
	}
}

static void read_call_sites(struct object *object, const struct fde *fde, struct cursor cursor,
			    uint8_t encoding, uint64_t pads, GArray *sites)
{
	const uint8_t *program =
		(const uint8_t *)g_bytes_get_data(object->index->eh_frame, NULL) + fde->program;
	struct args_tracker tracker = { { program, program + fde->program_size, 0, false },
					fde->range.start,
					0 };
	uint64_t covered = 0;

	while (cursor.at < cursor.end) {
		uint64_t offset = take_encoded(&cursor, encoding);
		uint64_t size = take_encoded(&cursor, encoding);
		uint64_t pad = take_encoded(&cursor, encoding);

		take_leb(&cursor);
		if (cursor.failed || offset < covered || offset > fde->range.size ||
		    size > fde->range.size - offset)
			return;
		covered = offset + size;
		if (pad)
			add_landing(&tracker,
				    (struct fbu_site){ fde->range.start + offset, pads + pad, size,
						       FBU_SITE_LANDING, 0 },
				    sites);
	}
}

void code_landing_sites(struct object *object, const struct fde *fde, GArray *sites)
{
	uint8_t header[MAX_HEADER], encoding;
	struct cursor cursor = { header, header + sizeof(header), fde->lsda, false };
	g_autofree uint8_t *table = NULL;
	uint64_t pads = fde->range.start, size;

	if (!fde->lsda || file_read(object->file, fde->lsda, header, sizeof(header)))
		return;
	encoding = take_fixed(&cursor, 1);
	if (encoding != DW_EH_PE_omit)
		pads = take_address(&cursor, encoding, object->slide);
	/* The types that are caught do not matter. */
	if (take_fixed(&cursor, 1) != DW_EH_PE_omit)
		take_leb(&cursor);
	encoding = take_fixed(&cursor, 1);
	size = take_leb(&cursor);
	/* A call site's entry is never longer than a few times the call. */
	if (cursor.failed || !size || size > MIN(MAX_CALL_SITE_TABLE, 8 * fde->range.size + 64))
		return;
	table = g_malloc(size);
	if (!file_read(object->file, cursor.addr, table, size))
		read_call_sites(object, fde, (struct cursor){ table, table + size, 0, false },
				encoding, pads, sites);
}
