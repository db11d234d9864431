// SPDX-License-Identifier: GPL-2.0
/* The symbols of an ELF file, named and sized for a kernel as the kernel itself would. */
#include "unwind/object/elf/file.h"
#include "unwind/object/kallsyms.h"

#include <string.h>

struct candidate {
	const char *name;
	uint64_t addr;
	uint64_t size;
	unsigned int flags;
	unsigned int rank; /* among aliases, the lowest is preferred */
	bool sized; /* by the file, not by the end of its section */
	bool label; /* has neither a type nor a size */
};

static bool is_section_bound(const char *name)
{
	return g_str_has_prefix(name, "__") &&
	       (g_str_has_prefix(name, "__start_") || g_str_has_prefix(name, "__stop_") ||
		g_str_has_prefix(name, "__end_") || g_str_has_suffix(name, "_start") ||
		g_str_has_suffix(name, "_end"));
}

/* The kernel's preferences: strong, then not a bound, then the fewest leading underscores. */
static unsigned int rank_of(const GElf_Sym *symbol, const char *name, bool kernel)
{
	unsigned int rank = MIN(strspn(name, "_"), 15U) | is_section_bound(name) << 4 |
			    (GELF_ST_BIND(symbol->st_info) == STB_WEAK) << 5;

	return rank | (!kernel && !symbol->st_size) << 6;
}

static int compare_candidates(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;

	if (a->addr != b->addr)
		return a->addr < b->addr ? -1 : 1;
	return a->rank != b->rank ? (int)a->rank - (int)b->rank : strcmp(a->name, b->name);
}

static bool read_candidate(const struct object *object, const GElf_Sym *symbol,
			   struct candidate *candidate)
{
	const struct elf_file *file = object->file;
	unsigned int type = GELF_ST_TYPE(symbol->st_info);
	const char *name = candidate->name;
	bool kernel = file->is_kernel;
	GElf_Shdr section;
	uint64_t end;

	/* Names that start with a dollar mark ARM code and data. */
	if (!name || !name[0] || name[0] == '$' || g_str_has_prefix(name, ".L") ||
	    (type != STT_FUNC && type != STT_OBJECT && type != STT_NOTYPE &&
	     type != STT_GNU_IFUNC) ||
	    symbol->st_shndx >= SHN_LORESERVE ||
	    !gelf_getshdr(elf_getscn(file->elf, symbol->st_shndx), &section) ||
	    !(section.sh_flags & SHF_ALLOC))
		return false;
	candidate->addr = symbol->st_value;
	if (file->arch == FBU_ARCH_ARM && type == STT_FUNC)
		candidate->addr &= ~1ULL;
	end = section.sh_addr + section.sh_size;
	candidate->size = kernel ? 0 : symbol->st_size;
	if (!kernel && !candidate->size && end > candidate->addr)
		candidate->size = end - candidate->addr;
	if (!kernel || section.sh_addr)
		candidate->addr += object->slide;
	candidate->flags = (section.sh_flags & SHF_EXECINSTR ? SYMTAB_TEXT : 0) |
			   (GELF_ST_BIND(symbol->st_info) == STB_LOCAL ? SYMTAB_LOCAL : 0);
	candidate->rank = rank_of(symbol, name, kernel);
	candidate->sized = !kernel && symbol->st_size;
	candidate->label = type == STT_NOTYPE && !symbol->st_size;
	return true;
}

/* In a program, a label inside a function does not end the function. */
static struct symtab *build(GArray *candidates)
{
	struct symtab_builder builder;
	struct fbu_range sized = { 0 };

	g_array_sort(candidates, compare_candidates);
	symtab_builder_init(&builder);
	for (unsigned int i = 0; i < candidates->len; i++) {
		const struct candidate *next = &g_array_index(candidates, struct candidate, i);

		if (next->label && next->addr != sized.start && range_holds(sized, next->addr))
			continue;
		if (next->sized)
			sized = (struct fbu_range){ next->addr, next->size };
		symtab_add(&builder, next->name, strlen(next->name), next->addr, next->size,
			   next->flags);
	}
	return symtab_build(&builder, true);
}

static struct symtab *read_table(const struct object *object, const char *name)
{
	const struct elf_file *file = object->file;
	g_autoptr(GArray) candidates = g_array_new(false, false, sizeof(struct candidate));
	GElf_Shdr header;
	Elf_Scn *section = file_section(file, name, &header);
	Elf_Data *data = NULL;
	GElf_Shdr strings;
	GElf_Sym symbol;

	if (section && file_section_bytes(file, &header) &&
	    gelf_getshdr(elf_getscn(file->elf, header.sh_link), &strings) &&
	    file_section_bytes(file, &strings))
		data = elf_getdata(section, NULL);
	for (int i = 0; data && data->d_buf && gelf_getsym(data, i, &symbol); i++) {
		struct candidate candidate = {
			.name = elf_strptr(file->elf, header.sh_link, symbol.st_name),
		};

		if (read_candidate(object, &symbol, &candidate))
			g_array_append_val(candidates, candidate);
	}
	return candidates->len ? build(candidates) : NULL;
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

struct symtab *file_read_symbols(const struct object *object)
{
	struct symtab *table = read_table(object, ".symtab");

	if (table)
		return table;
	return object->file->is_kernel ? read_kallsyms(object) : read_table(object, ".dynsym");
}
