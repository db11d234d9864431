// SPDX-License-Identifier: GPL-2.0
/*
 * Linking a module: each section gets an address, and its relocations are applied to the private
 * copy of the file's bytes. Sections are kept apart, so that no function runs on into another's.
 */
#include "unwind/object/elf/module.h"

#include "unwind/object/elf/unpack.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#define PAGE 4096
#define GAP 64
#define MAX_MODULE_SIZE (1U << 30)

struct linker {
	const struct module_request *request;
	struct object *object;
	struct elf_file *file;
	size_t section_count;
	struct fbu_range *placed; /* by section; at 0 if it is not loaded */
	uint64_t end; /* of what has been placed */
	Elf_Data *symbols;
	size_t names; /* the index of their section */
};

static int refuse(const struct linker *linker, const char *why, struct fbu_error *err)
{
	return fbu_fail(err, -ENOEXEC, "%s %s", linker->request->path, why);
}

static int open_file(struct linker *linker, struct fbu_error *err)
{
	const char *path = linker->request->path;
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	struct file_contents *contents;
	GElf_Ehdr header;
	uint8_t *bytes;
	size_t size;

	if (fd < 0)
		return fbu_fail(err, -errno, "cannot open %s: %s", path, strerror(errno));
	contents = g_new(struct file_contents, 1);
	if (!contents_map(contents, fd) &&
	    (bytes = unpack_file(contents->bytes, contents->size, MAX_MODULE_SIZE, &size))) {
		contents_close(contents);
		contents_adopt(contents, bytes, size);
	}
	linker->file = linker->object->file = elf_file_open(contents, path, err);
	if (!linker->file)
		return -ENOEXEC;
	if (!gelf_getehdr(linker->file->elf, &header) || header.e_type != ET_REL ||
	    header.e_machine != EM_X86_64 || header.e_ident[EI_CLASS] != ELFCLASS64 ||
	    elf_getshdrnum(linker->file->elf, &linker->section_count))
		return refuse(linker, "is not a module for x86-64", err);
	linker->file->is_module = true;
	return 0;
}

static const char *place_section(struct linker *linker, size_t index, const GElf_Shdr *header)
{
	struct fbu_range room = linker->request->room;
	struct file_segment segment = {
		.range = { linker->end, header->sh_size },
		.offset = header->sh_offset,
		.executable = header->sh_flags & SHF_EXECINSTR,
	};

	if (header->sh_size > room.size ||
	    linker->end - room.start + header->sh_size + 3 * PAGE > room.size)
		return "is too large";
	linker->placed[index] = segment.range;
	linker->end += header->sh_size + GAP + -header->sh_size % GAP;
	if (header->sh_type == SHT_NOBITS)
		return segment.executable ? "has debug information alone, and no code" : NULL;
	if (!contents_hold(linker->file->contents, header->sh_offset, header->sh_size))
		return "is cut short";
	g_array_append_val(linker->file->segments, segment);
	return NULL;
}

/* Returns NULL, or what is wrong. */
static const char *place_sections(struct linker *linker, uint64_t flags)
{
	const char *fault = NULL;
	GElf_Shdr header;

	for (size_t i = 1; !fault && i < linker->section_count; i++)
		if (gelf_getshdr(elf_getscn(linker->file->elf, i), &header) &&
		    (header.sh_flags & (SHF_ALLOC | SHF_EXECINSTR)) == flags)
			fault = place_section(linker, i, &header);
	linker->end += -linker->end % PAGE + PAGE;
	return fault;
}

static struct fbu_range section_of(const struct linker *linker, const GElf_Sym *symbol)
{
	return symbol->st_shndx < MIN(linker->section_count, SHN_LORESERVE) ?
		       linker->placed[symbol->st_shndx] :
		       (struct fbu_range){ 0 };
}

static uint64_t address_of(const struct linker *linker, const GElf_Sym *symbol)
{
	const char *name = elf_strptr(linker->file->elf, linker->names, symbol->st_name);
	const struct symtab *kernel = linker->request->kernel;
	const struct symtab_entry *kin = NULL;

	if (symbol->st_shndx != SHN_UNDEF)
		return section_of(linker, symbol).start + symbol->st_value;
	while (name && (kin = symtab_next_kin(kernel, name, kin)))
		if (!(kin->flags & SYMTAB_LOCAL) && !strcmp(symtab_name(kernel, kin), name))
			return symtab_addr(kernel, kin);
	return linker->end - PAGE / 2;
}

/* The size of what a relocation writes, or 0. */
static size_t width_of(uint64_t type, bool *is_relative)
{
	*is_relative = type == R_X86_64_PC32 || type == R_X86_64_PLT32 || type == R_X86_64_PC64;
	if (type == R_X86_64_64 || type == R_X86_64_PC64)
		return 8;
	return *is_relative || type == R_X86_64_32 || type == R_X86_64_32S ? 4 : 0;
}

static bool relocate_section(const struct linker *linker, Elf_Scn *relocations, size_t index)
{
	struct fbu_range placed = linker->placed[index];
	Elf_Data *list = elf_getdata(relocations, NULL);
	GElf_Rela relocation;
	GElf_Shdr target;

	if (!list || !gelf_getshdr(elf_getscn(linker->file->elf, index), &target) ||
	    target.sh_size != placed.size ||
	    !contents_hold(linker->file->contents, target.sh_offset, target.sh_size))
		return false;
	for (int i = 0; gelf_getrela(list, i, &relocation); i++) {
		bool is_relative;
		size_t width = width_of(GELF_R_TYPE(relocation.r_info), &is_relative);
		GElf_Sym symbol;
		uint64_t value;

		if (GELF_R_TYPE(relocation.r_info) == R_X86_64_NONE)
			continue;
		if (!width || placed.size < width || relocation.r_offset > placed.size - width ||
		    !gelf_getsym(linker->symbols, (int)GELF_R_SYM(relocation.r_info), &symbol))
			return false;
		value = address_of(linker, &symbol) + relocation.r_addend -
			(is_relative ? placed.start + relocation.r_offset : 0);
		memcpy(linker->file->contents->bytes + target.sh_offset + relocation.r_offset,
		       &value, width);
	}
	return true;
}

static bool relocate(const struct linker *linker)
{
	Elf_Scn *section = NULL;
	GElf_Shdr header;

	while ((section = elf_nextscn(linker->file->elf, section)))
		if (gelf_getshdr(section, &header) && header.sh_type == SHT_RELA &&
		    header.sh_info < linker->section_count && linker->placed[header.sh_info].size &&
		    !relocate_section(linker, section, header.sh_info))
			return false;
	return true;
}

static struct symtab *read_symbols(const struct linker *linker)
{
	struct symtab_builder builder;
	GElf_Sym symbol;

	symtab_builder_init(&builder);
	for (int i = 0; gelf_getsym(linker->symbols, i, &symbol); i++) {
		const char *name = elf_strptr(linker->file->elf, linker->names, symbol.st_name);
		struct fbu_range section = section_of(linker, &symbol);
		bool is_text = range_holds(linker->object->layout.text, section.start);

		if (name && *name && !g_str_has_prefix(name, ".L") &&
		    symbol.st_value < section.size)
			symtab_add(
				&builder, name, strlen(name), section.start + symbol.st_value,
				is_text ? section.size - symbol.st_value : MAX(symbol.st_size, 1),
				(is_text ? SYMTAB_TEXT : 0) |
					(GELF_ST_BIND(symbol.st_info) == STB_LOCAL ? SYMTAB_LOCAL :
										     0));
	}
	return symtab_build(&builder, true);
}

static struct fbu_range table_named(const struct linker *linker, const char *name)
{
	GElf_Shdr header;
	Elf_Scn *section = file_section(linker->file, name, &header);

	return section ? linker->placed[elf_ndxscn(section)] : (struct fbu_range){ 0 };
}

static int link_module(struct linker *linker, struct fbu_error *err)
{
	struct object *object = linker->object;
	uint64_t start = linker->request->room.start;
	const char *fault;
	GElf_Shdr table;

	linker->symbols = elf_getdata(file_section(linker->file, ".symtab", &table), NULL);
	if (!linker->symbols || !linker->symbols->d_buf)
		return refuse(linker, "has no symbols", err);
	linker->names = table.sh_link;
	linker->placed = g_new0(struct fbu_range, linker->section_count);
	fault = place_sections(linker, SHF_ALLOC | SHF_EXECINSTR);
	object->layout.text = (struct fbu_range){ start, linker->end - PAGE - start };
	fault = fault ?: place_sections(linker, SHF_ALLOC);
	if (fault || !relocate(linker))
		return refuse(linker, fault ?: "has relocations that are damaged", err);
	object->extent = (struct fbu_range){ start, linker->end - start };
	object->symtab = read_symbols(linker);
	object->layout.jump_table = table_named(linker, "__jump_table");
	object->layout.ex_table = table_named(linker, "__ex_table");
	object->layout.bug_table = table_named(linker, "__bug_table");
	object->layout.static_calls = table_named(linker, ".static_call_sites");
	object->alternatives = table_named(linker, ".altinstructions");
	return 0;
}

int object_open_module(const struct module_request *request, struct object **object,
		       struct fbu_error *err)
{
	struct linker linker = { request, object_new(request->name), .end = request->room.start };
	int error = open_file(&linker, err);

	if (!error && linker.file)
		error = link_module(&linker, err);
	g_free(linker.placed);
	if (error)
		g_clear_pointer(&linker.object, object_free);
	*object = linker.object;
	return error;
}

char *module_release(const struct object *object)
{
	static const char key[] = "\0vermagic=";
	g_autofree char *info = NULL;
	const char *found;
	GElf_Shdr header;

	if (file_section(object->file, ".modinfo", &header))
		info = file_copy(object->file, header.sh_offset, header.sh_size);
	if (info && g_str_has_prefix(info, key + 1))
		found = info + strlen(key + 1);
	else if (info && (found = memmem(info, header.sh_size, key, sizeof(key) - 1)))
		found += sizeof(key) - 1;
	else
		return NULL;
	return g_strndup(found, strcspn(found, " "));
}
