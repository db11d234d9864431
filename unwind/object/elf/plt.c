// SPDX-License-Identifier: GPL-2.0
/*
 * Naming the entries of an x86-64 PLT. Each jumps through a slot of the GOT, and the relocation of
 * that slot says which function it stands for.
 */
#include "unwind/object/elf/candidates.h"

#include <string.h>

#define MAX_PLT_SIZE (16U << 20)
#define MAX_SLOTS 1000000
#define RELOCATION_STEP 1024
#define SHORT_ENTRY 8U
#define LONG_ENTRY 16U
#define JUMP_SIZE 6U

struct plt_namer {
	struct candidates *candidates;
	size_t sorted; /* how many of them came from other sources */
	const struct elf_symbols *dynamic;
	GArray *slots; /* Elf64_Rela, by address */
};

static int compare_slots(const void *left, const void *right)
{
	const Elf64_Rela *a = left, *b = right;

	return (a->r_offset > b->r_offset) - (a->r_offset < b->r_offset);
}

static void read_slots(const struct elf_file *file, const char *section, GArray *slots)
{
	Elf64_Rela some[RELOCATION_STEP];
	GElf_Shdr header;

	if (!file_section(file, section, &header) || header.sh_type != SHT_RELA ||
	    header.sh_size > FILE_MAX_TABLE)
		return;
	for (size_t at = 0; at < header.sh_size && slots->len < MAX_SLOTS; at += sizeof(some)) {
		size_t size = MIN(sizeof(some), header.sh_size - at);

		if (!contents_read(file->contents, header.sh_offset + at, some, size))
			return;
		for (size_t i = 0; i < size / sizeof(*some); i++) {
			unsigned int type = ELF64_R_TYPE(some[i].r_info);

			if (type == R_X86_64_JUMP_SLOT || type == R_X86_64_GLOB_DAT ||
			    type == R_X86_64_IRELATIVE)
				g_array_append_val(slots, some[i]);
		}
	}
}

static const char *name_of_slot(const struct plt_namer *namer, uint64_t addr, size_t *length)
{
	const Elf64_Rela key = { .r_offset = addr };
	const Elf64_Rela *slot =
		bsearch(&key, namer->slots->data, namer->slots->len, sizeof(key), compare_slots);
	const struct candidate *resolver;
	GElf_Sym symbol;

	if (!slot)
		return NULL;
	if (ELF64_R_TYPE(slot->r_info) != R_X86_64_IRELATIVE)
		return elf_symbols_get(namer->dynamic, ELF64_R_SYM(slot->r_info), &symbol, length);
	/* An indirect function's symbol is at the code that chooses among its variants. */
	resolver = candidates_at(namer->candidates, namer->sorted,
				 slot->r_addend + namer->candidates->object->slide);
	if (!resolver)
		return NULL;
	*length = strlen(resolver->name);
	return resolver->name;
}

/* The offset of the end of the entry's "jmp *slot(%rip)", or 0 if it begins otherwise. */
static size_t find_jump_end(const uint8_t code[LONG_ENTRY])
{
	size_t at = 0;

	if (!memcmp(code, "\xf3\x0f\x1e\xfa", 4)) /* endbr64 */
		at += 4;
	if (!memcmp(code + at, "\x41\xbb", 2)) /* mov $index, %r11d */
		at += 6;
	else if (code[at] == 0xf2) /* bnd */
		at++;
	return memcmp(code + at, "\xff\x25", 2) ? 0 : at + JUMP_SIZE;
}

/* Returns how far on the next entry may be. @addr is the file's own. */
static size_t add_entry(struct plt_namer *namer, const uint8_t code[LONG_ENTRY], uint64_t addr)
{
	size_t end = find_jump_end(code), length;
	struct candidate entry = {
		.addr = addr + namer->candidates->object->slide,
		/* Only a no-op follows the jump in a short one. */
		.size = end < SHORT_ENTRY && code[SHORT_ENTRY - 1] == 0x90 && code[end] != 0x68 ?
				SHORT_ENTRY :
				LONG_ENTRY,
		.flags = SYMTAB_TEXT | SYMTAB_LOCAL,
	};
	int32_t distance;

	if (!end)
		return SHORT_ENTRY;
	memcpy(&distance, code + end - sizeof(distance), sizeof(distance));
	entry.name = name_of_slot(namer, addr + end + distance, &length);
	if (entry.name)
		candidates_add(namer->candidates, entry, length, "@plt");
	return entry.size;
}

static void add_section(struct plt_namer *namer, const char *name)
{
	const struct elf_file *file = namer->candidates->object->file;
	g_autofree uint8_t *code = NULL;
	GElf_Shdr header;

	if (!file_section(file, name, &header) || header.sh_type != SHT_PROGBITS ||
	    header.sh_size > MAX_PLT_SIZE)
		return;
	code = g_malloc0(header.sh_size + LONG_ENTRY);
	if (!contents_read(file->contents, header.sh_offset, code, header.sh_size))
		return;
	for (size_t at = 0; at < header.sh_size && !namer->candidates->full;)
		at += add_entry(namer, code + at, header.sh_addr + at);
}

void candidates_add_plt(struct candidates *candidates, const struct elf_symbols *dynamic)
{
	static const char *const sections[] = { ".plt", ".plt.sec", ".plt.got", ".iplt" };
	g_autoptr(GArray) slots = g_array_new(false, false, sizeof(Elf64_Rela));
	struct plt_namer namer = { candidates, candidates->all->len, dynamic, slots };

	read_slots(candidates->object->file, ".rela.plt", slots);
	read_slots(candidates->object->file, ".rela.dyn", slots);
	if (!slots->len || candidates->full)
		return;
	g_array_sort(slots, compare_slots);
	candidates_sort(candidates);
	for (size_t i = 0; i < G_N_ELEMENTS(sections); i++)
		add_section(&namer, sections[i]);
}
