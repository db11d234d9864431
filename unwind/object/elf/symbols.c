// SPDX-License-Identifier: GPL-2.0
/* Gathering the symbols of an ELF file from every source that it has. */
#include "unwind/object/elf/candidates.h"
#include "unwind/object/kallsyms.h"

#include <string.h>

#define VERSION_HIDDEN 0x8000

static bool names_a_place(const GElf_Sym *symbol, const char *name)
{
	unsigned int type = GELF_ST_TYPE(symbol->st_info);

	/* Names that start with a dollar mark ARM code and data. */
	return name && name[0] != '$' && strncmp(name, ".L", 2) != 0 &&
	       symbol->st_shndx != SHN_UNDEF && symbol->st_shndx < SHN_LORESERVE &&
	       (type == STT_FUNC || type == STT_OBJECT || type == STT_NOTYPE ||
		type == STT_GNU_IFUNC);
}

static bool place_by_section(const struct object *object, const struct elf_file *file,
			     const GElf_Sym *symbol, struct candidate *candidate)
{
	GElf_Shdr section;
	uint64_t end;

	if (!gelf_getshdr(elf_getscn(file->elf, symbol->st_shndx), &section) ||
	    !(section.sh_flags & SHF_ALLOC))
		return false;
	end = section.sh_addr + section.sh_size;
	if (candidate->addr >= section.sh_addr && end > candidate->addr)
		candidate->room = MIN(end - candidate->addr, UINT32_MAX);
	if (!file->is_kernel || section.sh_addr)
		candidate->addr += object->slide;
	if (section.sh_flags & SHF_EXECINSTR)
		candidate->flags |= SYMTAB_TEXT;
	return true;
}

static void place_by_segment(const struct object *object, const GElf_Sym *symbol,
			     struct candidate *candidate)
{
	const struct file_segment *segment;

	candidate->addr += object->slide;
	segment = file_segment_at(object->file, candidate->addr);
	if (segment && segment->executable && GELF_ST_TYPE(symbol->st_info) != STT_OBJECT)
		candidate->flags |= SYMTAB_TEXT;
}

static bool is_local(const struct elf_file *file, const GElf_Sym *symbol)
{
	return GELF_ST_BIND(symbol->st_info) == STB_LOCAL ||
	       (!file->is_kernel && GELF_ST_VISIBILITY(symbol->st_other) == STV_HIDDEN);
}

static void add_symbol(struct candidates *candidates, const struct elf_symbols *table, size_t index,
		       bool complete)
{
	const struct object *object = candidates->object;
	struct candidate candidate;
	size_t length, sections;
	GElf_Sym symbol;
	const char *name = elf_symbols_get(table, index, &symbol, &length);

	if (!names_a_place(&symbol, name))
		return;
	candidate = (struct candidate){
		.name = name,
		.addr = symbol.st_value,
		.size = MIN(symbol.st_size, UINT32_MAX),
		.flags = is_local(object->file, &symbol) ? SYMTAB_LOCAL : 0,
		.weak = GELF_ST_BIND(symbol.st_info) == STB_WEAK,
		.superseded = table->versions ? table->versions[index] & VERSION_HIDDEN :
						name[length] == '@' && name[length + 1] != '@',
		.label = GELF_ST_TYPE(symbol.st_info) == STT_NOTYPE && !symbol.st_size,
	};
	if (object->file->arch == FBU_ARCH_ARM && GELF_ST_TYPE(symbol.st_info) == STT_FUNC)
		candidate.addr &= ~1ULL;
	if (elf_getshdrnum(table->file->elf, &sections) || !sections)
		place_by_segment(object, &symbol, &candidate);
	else if (!place_by_section(object, table->file, &symbol, &candidate))
		return;
	/* What follows a label among a program's data may be nameless, as string literals are. */
	if (!complete || !(object->file->is_kernel || (candidate.flags & SYMTAB_TEXT)))
		candidate.room = 0;
	candidates_add(candidates, candidate, length, "");
}

/* A table is @complete if it has every function, so that none can lie between two of its own. */
static void add_table(struct candidates *candidates, const struct elf_symbols *table, bool complete)
{
	for (size_t i = 0; i < table->count && !candidates->full; i++)
		add_symbol(candidates, table, i, complete);
}

/* Returns whether @file, which may be NULL, gave any. */
static bool add_symtab(struct candidates *candidates, const struct elf_file *file, bool complete)
{
	size_t before = candidates->all->len;
	struct elf_symbols table;

	elf_symbols_read(candidates->object, file, ".symtab", &table);
	add_table(candidates, &table, complete);
	elf_symbols_clear(&table);
	return candidates->all->len > before;
}

/* The debug file's table goes first: the program's own may have been stripped of part of it. */
static void add_program(struct candidates *candidates)
{
	struct elf_file *file = candidates->object->file;
	struct elf_symbols dynamic;

	if (!add_symtab(candidates, file->debug, true) && !add_symtab(candidates, file, true)) {
		struct elf_file *embedded = file_open_minidebug(file);

		add_symtab(candidates, embedded, false);
		elf_file_close(embedded);
		if (file->is_go)
			candidates_add_go(candidates);
	}
	elf_symbols_read_dynamic(candidates->object, &dynamic);
	add_table(candidates, &dynamic, false);
	if (file->arch == FBU_ARCH_X86_64)
		candidates_add_plt(candidates, &dynamic);
	elf_symbols_clear(&dynamic);
}

static struct symtab *read_kallsyms(const struct object *object)
{
	const struct elf_file *file = object->file;
	GElf_Shdr text, rodata;
	struct kallsyms tables;
	const uint8_t *data;

	if (file->arch != FBU_ARCH_X86_64 || !file_section(file, ".text", &text) ||
	    !file_section(file, ".rodata", &rodata))
		return NULL;
	data = file_section_bytes(file, &rodata);
	if (!data || !kallsyms_find(data, (struct fbu_range){ rodata.sh_addr, rodata.sh_size },
				    text.sh_addr, &tables))
		return NULL;
	tables.base += object->slide;
	return kallsyms_decode(&tables);
}

struct symtab *file_read_symbols(struct object *object)
{
	struct candidates candidates;
	struct symtab *table;

	candidates_init(&candidates, object);
	if (object->file->is_kernel)
		add_symtab(&candidates, object->file, true);
	else
		add_program(&candidates);
	table = candidates_build(&candidates);
	return !table && object->file->is_kernel ? read_kallsyms(object) : table;
}
