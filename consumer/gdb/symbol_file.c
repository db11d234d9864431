// SPDX-License-Identifier: GPL-2.0
/* An ELF file of a recording's function names, which gdb fetches when it has no vmlinux. */
#include "consumer/gdb/symbol_file.h"

#include "consumer/gdb/packet.h"
#include "consumer/output/datum.h"

#include <elf.h>
#include <string.h>

enum {
	SECTION_TEXT = 1,
	SECTION_NOTE,
	SECTION_SYMBOLS,
	SECTION_NAMES,
	SECTION_COUNT
};

struct headers {
	Elf64_Ehdr file;
	Elf64_Phdr segment;
	Elf64_Shdr sections[SECTION_COUNT];
};

struct symbol_file_builder {
	struct fbu_image *image;
	uint64_t base;
	uint64_t size;
	GString *symbols;
	GString *names;
};

uint64_t symbol_file_base(struct fbu_image *image)
{
	struct fbu_symbol symbol;

	if (image && (fbu_image_symbol_named(image, "vmlinux", "_text", &symbol) ||
		      fbu_image_symbol_named(image, "vmlinux", "_stext", &symbol)))
		return symbol.addr;
	return 0;
}

static Elf64_Word add_name(struct symbol_file_builder *builder, const char *name)
{
	Elf64_Word offset = builder->names->len;

	datum_append_escaped(builder->names, name, strlen(name), "");
	g_string_append_c(builder->names, '\0');
	return offset;
}

static bool add_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct symbol_file_builder *builder = arg;
	Elf64_Sym entry = { .st_info = ELF64_ST_INFO(STB_GLOBAL, STT_FUNC),
			    .st_shndx = SECTION_TEXT,
			    .st_value = symbol->addr - builder->base + KERNEL_LINK_ADDRESS,
			    .st_size = symbol->size };

	if (symbol->addr < builder->base || g_str_has_prefix(symbol->name, "__pfx_"))
		return true;
	entry.st_name = add_name(builder, symbol->name);
	g_string_append_len(builder->symbols, (const char *)&entry, sizeof(entry));
	builder->size = MAX(builder->size, symbol->addr - builder->base + symbol->size);
	return true;
}

static bool add_module(void *arg, const char *module)
{
	fbu_image_each_text_symbol(((struct symbol_file_builder *)arg)->image, module, "",
				   add_symbol, arg);
	return true;
}

/* By this gdb finds an installed debug image, and notices when it is given the wrong one. */
static GString *make_note(const char *hex)
{
	Elf64_Nhdr header = { sizeof(ELF_NOTE_GNU), strlen(hex) / 2, NT_GNU_BUILD_ID };
	g_autofree char *id = packet_parse_text(&hex);
	GString *note = g_string_new(NULL);

	if (*hex || !header.n_descsz || header.n_descsz % 4)
		return note;
	g_string_append_len(note, (const char *)&header, sizeof(header));
	g_string_append_len(note, ELF_NOTE_GNU, sizeof(ELF_NOTE_GNU));
	return g_string_append_len(note, id, header.n_descsz);
}

static void add_contents(GString *file, Elf64_Shdr *section, const GString *contents)
{
	while (file->len % 8)
		g_string_append_c(file, '\0');
	section->sh_offset = file->len;
	section->sh_size = contents->len;
	g_string_append_len(file, contents->str, (gssize)contents->len);
}

/* The text has no bytes in the file, as in a separate debug file: gdb asks the server for code. */
static struct headers make_headers(struct symbol_file_builder *builder)
{
	return (struct headers){
		.file = { .e_ident = { ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB,
				       EV_CURRENT },
			  .e_type = ET_EXEC,
			  .e_machine = EM_X86_64,
			  .e_version = EV_CURRENT,
			  .e_phoff = offsetof(struct headers, segment),
			  .e_shoff = offsetof(struct headers, sections),
			  .e_ehsize = sizeof(Elf64_Ehdr),
			  .e_phentsize = sizeof(Elf64_Phdr),
			  .e_phnum = 1,
			  .e_shentsize = sizeof(Elf64_Shdr),
			  .e_shnum = SECTION_COUNT,
			  .e_shstrndx = SECTION_NAMES },
		.segment = { .p_type = PT_LOAD,
			     .p_flags = PF_R | PF_X,
			     .p_vaddr = KERNEL_LINK_ADDRESS,
			     .p_paddr = KERNEL_LINK_ADDRESS,
			     .p_memsz = builder->size },
		.sections[SECTION_TEXT] = { .sh_name = add_name(builder, ".text"),
					    .sh_type = SHT_NOBITS,
					    .sh_flags = SHF_ALLOC | SHF_EXECINSTR,
					    .sh_addr = KERNEL_LINK_ADDRESS,
					    .sh_size = builder->size },
		.sections[SECTION_NOTE] = { .sh_name = add_name(builder, ".note.gnu.build-id"),
					    .sh_type = SHT_NOTE,
					    .sh_addralign = 4 },
		.sections[SECTION_SYMBOLS] = { .sh_name = add_name(builder, ".symtab"),
					       .sh_type = SHT_SYMTAB,
					       .sh_link = SECTION_NAMES,
					       .sh_info = 1,
					       .sh_entsize = sizeof(Elf64_Sym) },
		.sections[SECTION_NAMES] = { .sh_name = add_name(builder, ".strtab"),
					     .sh_type = SHT_STRTAB },
	};
}

GBytes *symbol_file_make(struct fbu_image *image, const char *build_id)
{
	g_autoptr(GString) symbols =
		g_string_new_len((const char *)&(Elf64_Sym){ 0 }, sizeof(Elf64_Sym));
	g_autoptr(GString) names = g_string_new_len("", 1);
	g_autoptr(GString) note = make_note(build_id);
	struct symbol_file_builder builder = { image, symbol_file_base(image), 0, symbols, names };
	struct headers headers;
	GString *file;

	if (!builder.base)
		return NULL;
	fbu_image_each_module(image, add_module, &builder);
	headers = make_headers(&builder);
	file = g_string_set_size(g_string_new(NULL), sizeof(headers));
	add_contents(file, &headers.sections[SECTION_NOTE], note);
	add_contents(file, &headers.sections[SECTION_SYMBOLS], symbols);
	add_contents(file, &headers.sections[SECTION_NAMES], names);
	memcpy(file->str, &headers, sizeof(headers));
	return g_string_free_to_bytes(file);
}
