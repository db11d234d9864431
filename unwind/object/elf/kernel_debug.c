// SPDX-License-Identifier: GPL-2.0
/* Relocating a module's DWARF, and matching loaded code with its debug file by their symbols. */
#include "unwind/object/elf/kernel_debug.h"

#include <string.h>

/* A module's sections all start at 0, so each is put at its index times this. */
#define SECTION_ROOM (1ULL << 32)
#define MAX_NEIGHBOURS 64

struct linked_file {
	Elf *elf;
	bool is_module;
	Elf_Data *symbols;
	size_t names; /* the index of their section */
};

static bool section_has(const struct linked_file *file, size_t index, uint64_t flag)
{
	GElf_Shdr header;

	return index != SHN_UNDEF && index < SHN_LORESERVE &&
	       gelf_getshdr(elf_getscn(file->elf, index), &header) && (header.sh_flags & flag);
}

static uint64_t symbol_address(const struct linked_file *file, const GElf_Sym *symbol)
{
	bool moves = file->is_module && section_has(file, symbol->st_shndx, SHF_EXECINSTR);

	return symbol->st_value + (moves ? symbol->st_shndx * SECTION_ROOM : 0);
}

/* The other types are for the places of variables, which lines do not need. */
static bool apply(const struct linked_file *file, const GElf_Rela *relocation, Elf_Data *target)
{
	uint64_t type = GELF_R_TYPE(relocation->r_info), value;
	size_t size = type == R_X86_64_64 ? 8 : type == R_X86_64_32 ? 4 : 0;
	GElf_Sym symbol;

	if (!gelf_getsym(file->symbols, (int)GELF_R_SYM(relocation->r_info), &symbol) ||
	    target->d_size < size || relocation->r_offset > target->d_size - size)
		return false;
	value = symbol_address(file, &symbol) + relocation->r_addend;
	memcpy((char *)target->d_buf + relocation->r_offset, &value, size);
	return true;
}

static bool relocate_section(const struct linked_file *file, Elf_Scn *relocations, size_t index)
{
	Elf_Scn *section = elf_getscn(file->elf, index);
	Elf_Data *list = elf_getdata(relocations, NULL), *target;
	GElf_Rela relocation;

	if (section_has(file, index, SHF_COMPRESSED) && elf_compress(section, 0, 0) < 0)
		return false;
	target = elf_getdata(section, NULL);
	for (int i = 0; gelf_getrela(list, i, &relocation); i++) {
		if (!target || !target->d_buf || !apply(file, &relocation, target))
			return false;
	}
	return true;
}

static bool relocate(const struct linked_file *file)
{
	Elf_Scn *section = NULL;
	GElf_Shdr header;

	while ((section = elf_nextscn(file->elf, section))) {
		if (gelf_getshdr(section, &header) && header.sh_type == SHT_RELA &&
		    !section_has(file, header.sh_info, SHF_ALLOC) &&
		    !relocate_section(file, section, header.sh_info))
			return false;
	}
	return true;
}

static struct symtab *read_functions(const struct linked_file *file)
{
	struct symtab_builder builder;
	GElf_Sym symbol;

	symtab_builder_init(&builder);
	for (int i = 0; gelf_getsym(file->symbols, i, &symbol); i++) {
		const char *name = elf_strptr(file->elf, file->names, symbol.st_name);

		if (name && section_has(file, symbol.st_shndx, SHF_EXECINSTR))
			symtab_add(&builder, name, strlen(name), symbol_address(file, &symbol), 0,
				   SYMTAB_TEXT);
	}
	return symtab_build(&builder, false);
}

struct symtab *kernel_debug_prepare(struct elf_file *file)
{
	struct linked_file linked = { .elf = file->elf };
	GElf_Shdr table;
	GElf_Ehdr header;

	linked.symbols = elf_getdata(file_section(file, ".symtab", &table), NULL);
	if (!linked.symbols || !linked.symbols->d_buf || !gelf_getehdr(file->elf, &header)) {
		file_complain(file, "it has no symbols");
		return NULL;
	}
	linked.names = table.sh_link;
	linked.is_module = header.e_type == ET_REL;
	if (linked.is_module && !relocate(&linked)) {
		file_complain(file, "the relocations of its DWARF are damaged");
		return NULL;
	}
	return read_functions(&linked);
}

/*
 * How many symbols of @table have @name, and lie at *@addr unless that is 0. Sets it to the last.
 */
static size_t count_named(const struct symtab *table, const char *name, uint64_t *addr)
{
	const struct symtab_entry *kin = NULL;
	uint64_t wanted = *addr;
	size_t count = 0;

	while ((kin = symtab_next_kin(table, name, kin))) {
		if (!strcmp(symtab_name(table, kin), name) && (!wanted || kin->addr == wanted)) {
			*addr = kin->addr;
			count++;
		}
	}
	return count;
}

/*
 * Static functions may share a name. So the distance that the code has moved is taken from the
 * nearest symbol with a name of its own, and must lead to a function of the right name.
 */
bool kernel_debug_address(const struct symtab *linked, const struct symtab *loaded, uint64_t addr,
			  uint64_t *in_file)
{
	const struct symtab_entry *function = symtab_at(loaded, addr);

	for (int i = 0; function && i < MAX_NEIGHBOURS; i++) {
		ptrdiff_t index = function - loaded->entries + (i % 2 ? -(i + 1) / 2 : i / 2);
		uint64_t start = 0, moved;

		if (index < 0 || index >= loaded->count ||
		    count_named(linked, symtab_name(loaded, &loaded->entries[index]), &start) != 1)
			continue;
		moved = symtab_addr(loaded, &loaded->entries[index]) - start;
		start = symtab_addr(loaded, function) - moved;
		*in_file = addr - moved;
		if (start && count_named(linked, symtab_name(loaded, function), &start))
			return true;
	}
	return false;
}
