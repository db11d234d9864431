// SPDX-License-Identifier: GPL-2.0
/* A program's segments, indirect functions and USDT notes. */
#include "provider/probes/user/elf.h"

#include <errno.h>
#include <gelf.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define MAX_SEGMENTS 256
#define MAX_SECTIONS 4096
#define MAX_SECTION_SIZE (128U << 20)
#define MAX_TEXT 1024 /* of a note's strings together */
#define NT_STAPSDT 3
#define AMBIGUOUS UINT64_MAX

struct reader {
	int fd;
	Elf *file;
	struct user_elf *elf;
	Elf_Scn *tables[2], *notes; /* the first are .symtab and .dynsym */
	uint64_t base; /* of .stapsdt.base, or 0 */
	GHashTable *variables; /* from names to addresses, once an operand has needed one */
};

uint64_t user_elf_offset(const struct user_elf *elf, uint64_t addr, uint32_t flags)
{
	for (guint i = 0; i < elf->segments->len; i++) {
		const GElf_Phdr *segment = &g_array_index(elf->segments, GElf_Phdr, i);

		if (addr - segment->p_vaddr < segment->p_filesz &&
		    (segment->p_flags & flags) == flags)
			return addr - segment->p_vaddr + segment->p_offset;
	}
	return 0;
}

static Elf_Data *data_of(Elf_Scn *section, GElf_Shdr *header)
{
	return section && gelf_getshdr(section, header) && header->sh_size <= MAX_SECTION_SIZE ?
		       elf_getdata(section, NULL) :
		       NULL;
}

typedef void symbol_visitor(struct reader *reader, const GElf_Sym *symbol, size_t strings);

static void each_symbol(struct reader *reader, symbol_visitor *visit)
{
	for (size_t i = 0; i < G_N_ELEMENTS(reader->tables); i++) {
		GElf_Shdr header;
		Elf_Data *data = data_of(reader->tables[i], &header);
		GElf_Sym symbol;

		for (int j = 0; data && gelf_getsym(data, j, &symbol); j++) {
			if (symbol.st_shndx != SHN_UNDEF)
				visit(reader, &symbol, header.sh_link);
		}
	}
}

static void note_resolver(struct reader *reader, const GElf_Sym *symbol,
			  size_t strings G_GNUC_UNUSED)
{
	if (GELF_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC)
		g_hash_table_add(reader->elf->resolvers, GSIZE_TO_POINTER(symbol->st_value));
}

static void note_variable(struct reader *reader, const GElf_Sym *symbol, size_t strings)
{
	char *name = elf_strptr(reader->file, strings, symbol->st_name);
	void *addr = GSIZE_TO_POINTER(symbol->st_value), *other;

	if (!name || GELF_ST_TYPE(symbol->st_info) == STT_TLS ||
	    strnlen(name, MAX_TEXT) == MAX_TEXT)
		return;
	if (g_hash_table_lookup_extended(reader->variables, name, NULL, &other) && other != addr)
		addr = GSIZE_TO_POINTER(AMBIGUOUS);
	g_hash_table_insert(reader->variables, name, addr);
}

static bool resolve(void *arg, const char *symbol, uint64_t *addr)
{
	struct reader *reader = arg;

	if (!reader->variables) {
		reader->variables = g_hash_table_new(g_str_hash, g_str_equal);
		each_symbol(reader, note_variable);
	}
	*addr = GPOINTER_TO_SIZE(g_hash_table_lookup(reader->variables, symbol));
	return *addr && *addr != AMBIGUOUS;
}

static bool is_name(const char *text)
{
	return *text && !text[strspn(text, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_-.")];
}

/* A breakpoint anywhere else might be in the middle of an instruction. */
static bool is_nop(int fd, uint64_t offset)
{
	static const uint8_t long_nop[] = { 0x0f, 0x1f, 0x44, 0x00, 0x00 };
	uint8_t bytes[sizeof(long_nop)] = { 0 };

	return offset && offset <= INT64_MAX && pread(fd, bytes, sizeof(bytes), offset) > 0 &&
	       (bytes[0] == 0x90 || !memcmp(bytes, long_nop, sizeof(bytes)));
}

/* Its site, the base that it was linked with and its semaphore; then three strings. */
static const char *add_note(struct reader *reader, const char *bytes, size_t size)
{
	struct user_note note = { .site = { .kind = FBT_USER_POINT, .condition = FBT_ALWAYS } };
	const char *strings[3], *end = bytes + size;
	g_auto(GStrv) parts = NULL;
	uint64_t words[3], moved;

	if (size < sizeof(words) || size > sizeof(words) + MAX_TEXT)
		return "has an impossible size";
	memcpy(words, bytes, sizeof(words));
	bytes += sizeof(words);
	for (size_t i = 0; i < G_N_ELEMENTS(strings); bytes += strlen(strings[i++]) + 1) {
		if (!memchr(strings[i] = bytes, '\0', end - bytes))
			return "is cut short";
	}
	if (!is_name(strings[0]) || !is_name(strings[1]))
		return "has no proper name";
	/* The linker leaves the note of code that it has discarded. */
	if (!words[0])
		return NULL;
	moved = reader->base && words[1] ? reader->base - words[1] : 0;
	note.addr = words[0] + moved;
	note.site.offset = user_elf_offset(reader->elf, note.addr, PF_X);
	note.site.semaphore = words[2] ? user_elf_offset(reader->elf, words[2] + moved, PF_W) : 0;
	if (!is_nop(reader->fd, note.site.offset))
		return "is not about a nop in the code";
	if (words[2] && (!note.site.semaphore || note.site.semaphore % 2))
		return "has a semaphore that is not in the file's writable data";
	operands_parse(strings[2], note.addr, resolve, reader, &note.site);
	parts = g_strsplit(strings[1], "__", 0);
	note.provider = g_strdup(strings[0]);
	note.name = g_strjoinv("-", parts);
	g_array_append_val(reader->elf->notes, note);
	return NULL;
}

static void read_notes(struct reader *reader)
{
	size_t at = 0, next, name, description, count = 0;
	GElf_Shdr header;
	Elf_Data *data = data_of(reader->notes, &header);
	const char *fault = data ? NULL : "cannot be read";
	GElf_Nhdr note;

	for (; !fault && at < data->d_size; at = next, count += !fault) {
		next = gelf_getnote(data, at, &note, &name, &description);
		if (!next)
			fault = "is cut short";
		else if (count == USER_MAX_NOTES)
			fault = "is one too many";
		else if (note.n_type == NT_STAPSDT && note.n_namesz == sizeof("stapsdt") &&
			 !memcmp((char *)data->d_buf + name, "stapsdt", note.n_namesz))
			fault = add_note(reader, (char *)data->d_buf + description, note.n_descsz);
	}
	if (!fault)
		return;
	fbu_fail(&reader->elf->bad_notes, -EINVAL, "note %zu of .note.stapsdt %s", count + 1,
		 fault);
	g_array_set_size(reader->elf->notes, 0);
}

static void find_sections(struct reader *reader)
{
	Elf_Scn *section = NULL;
	size_t names = 0;
	GElf_Shdr header;

	elf_getshdrstrndx(reader->file, &names);
	while ((section = elf_nextscn(reader->file, section)) && gelf_getshdr(section, &header)) {
		const char *name = elf_strptr(reader->file, names, header.sh_name);

		if (header.sh_type == SHT_SYMTAB || header.sh_type == SHT_DYNSYM)
			reader->tables[header.sh_type == SHT_DYNSYM] = section;
		else if (!g_strcmp0(name, ".note.stapsdt"))
			reader->notes = section;
		else if (!g_strcmp0(name, ".stapsdt.base"))
			reader->base = header.sh_addr;
	}
}

static void note_clear(void *item)
{
	g_free(((struct user_note *)item)->provider);
	g_free(((struct user_note *)item)->name);
}

int user_elf_read(int fd, struct user_elf *elf, struct fbu_error *err)
{
	struct reader reader = { .fd = fd, .elf = elf };
	Elf64_Ehdr header;
	GElf_Phdr segment;

	*elf = (struct user_elf){ .segments = g_array_new(false, false, sizeof(segment)),
				  .resolvers = g_hash_table_new(NULL, NULL),
				  .notes = g_array_new(false, false, sizeof(struct user_note)) };
	g_array_set_clear_func(elf->notes, note_clear);
	if (pread(fd, &header, sizeof(header), 0) != sizeof(header) ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 ||
	    header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != EM_X86_64)
		return fbu_fail(err, -ENOEXEC, "it is not an x86-64 ELF file");
	/* With no count here, the first section would give one, of any size. */
	if (header.e_phnum > MAX_SEGMENTS || header.e_shnum > MAX_SECTIONS ||
	    (header.e_shoff && !header.e_shnum))
		return fbu_fail(err, -E2BIG, "it has more than %d segments or %d sections",
				MAX_SEGMENTS, MAX_SECTIONS);
	elf->is_fixed = header.e_type == ET_EXEC;
	elf_version(EV_CURRENT);
	reader.file = elf_begin(fd, ELF_C_READ, NULL);
	if (!reader.file)
		return fbu_fail(err, -EINVAL, "it is damaged: %s", elf_errmsg(-1));
	for (int i = 0; i < header.e_phnum && gelf_getphdr(reader.file, i, &segment); i++) {
		if (segment.p_type == PT_LOAD)
			g_array_append_val(elf->segments, segment);
	}
	find_sections(&reader);
	each_symbol(&reader, note_resolver);
	if (reader.notes)
		read_notes(&reader);
	g_clear_pointer(&reader.variables, g_hash_table_unref);
	elf_end(reader.file);
	return 0;
}

void user_elf_clear(struct user_elf *elf)
{
	g_array_unref(elf->segments);
	g_hash_table_unref(elf->resolvers);
	g_array_unref(elf->notes);
}
