// SPDX-License-Identifier: GPL-2.0
/* The headers of an ELF file, and the bytes that they describe. */
#include "unwind/object/elf/file.h"

#include <dwarf.h>
#include <errno.h>
#include <string.h>

#define BZIMAGE_MAGIC_OFFSET 0x202
#define MAX_SEGMENTS 256
#define MAX_SECTIONS 4096
#define MAX_SECTION_NAMES (1U << 20)
#define MAX_NOTES 4096 /* bytes in a segment or section */
#define MAX_BUILD_ID 64
#define NT_GO_BUILD_ID 4

int file_read(const struct elf_file *file, uint64_t addr, void *buf, size_t size)
{
	struct fbu_range wanted = { addr, size };
	int error = -EFAULT;

	memset(buf, 0, size);
	for (unsigned int i = 0; i < file->segments->len; i++) {
		const struct file_segment *segment =
			&g_array_index(file->segments, struct file_segment, i);
		uint64_t from = MAX(addr, segment->range.start), skip = from - segment->range.start;

		if (!ranges_overlap(wanted, segment->range))
			continue;
		if (!contents_read(file->contents, segment->offset + skip,
				   (char *)buf + (from - addr),
				   MIN(size - (from - addr), segment->range.size - skip)))
			return -ESTALE;
		error = 0;
	}
	return error;
}

Elf_Scn *file_section(const struct elf_file *file, const char *name, GElf_Shdr *header)
{
	Elf_Scn *section = NULL;
	size_t strings;

	if (elf_getshdrstrndx(file->elf, &strings))
		return NULL;
	while ((section = elf_nextscn(file->elf, section)))
		if (gelf_getshdr(section, header) &&
		    !g_strcmp0(elf_strptr(file->elf, strings, header->sh_name), name))
			break;
	return section;
}

bool file_program_header(const struct elf_file *file, uint32_t type, GElf_Phdr *header)
{
	for (int i = 0; gelf_getphdr(file->elf, i, header); i++)
		if (header->p_type == type)
			return true;
	return false;
}

const uint8_t *file_section_bytes(const struct elf_file *file, const GElf_Shdr *header)
{
	if (header->sh_type == SHT_NOBITS ||
	    (file->contents->copied && header->sh_size > FILE_MAX_TABLE))
		return NULL;
	return contents_get(file->contents, header->sh_offset, header->sh_size);
}

void *file_copy(const struct elf_file *file, uint64_t offset, uint64_t size)
{
	char *bytes;

	if (size > FILE_MAX_TABLE || !contents_hold(file->contents, offset, size))
		return NULL;
	bytes = g_malloc(size + 1);
	bytes[size] = '\0';
	if (!contents_read(file->contents, offset, bytes, size))
		g_clear_pointer(&bytes, g_free);
	return bytes;
}

const struct file_segment *file_segment_at(const struct elf_file *file, uint64_t addr)
{
	for (unsigned int i = 0; i < file->segments->len; i++) {
		const struct file_segment *segment =
			&g_array_index(file->segments, struct file_segment, i);

		if (range_holds(segment->range, addr))
			return segment;
	}
	return NULL;
}

const uint8_t *file_mapped_bytes(const struct elf_file *file, uint64_t addr, uint64_t *size)
{
	const struct file_segment *segment = file_segment_at(file, addr);
	uint64_t skip;

	if (!segment)
		return NULL;
	skip = addr - segment->range.start;
	*size = MIN(*size, segment->range.size - skip);
	if (*size > FILE_MAX_TABLE)
		return NULL;
	return contents_get(file->contents, segment->offset + skip, *size);
}

/* Without sections, only the search table says where .eh_frame starts. Nothing gives its end. */
static bool copy_cfi_by_segment(const struct object *object)
{
	uint64_t table, size, rest = FILE_MAX_TABLE;
	const uint8_t *bytes;
	GElf_Phdr header;
	int32_t distance;

	if (!file_program_header(object->file, PT_GNU_EH_FRAME, &header))
		return false;
	table = header.p_vaddr + object->slide;
	size = header.p_filesz;
	bytes = file_mapped_bytes(object->file, table, &size);
	if (!bytes || size < 8 || bytes[1] != (DW_EH_PE_pcrel | DW_EH_PE_sdata4))
		return false;
	memcpy(&distance, bytes + 4, sizeof(distance));
	return file_mapped_bytes(object->file, table + 4 + distance, &rest);
}

Dwarf_CFI *file_open_cfi(const struct object *object)
{
	const struct elf_file *file = object->file;
	GElf_Shdr header;

	if (file_section(file, ".eh_frame_hdr", &header) && !file_section_bytes(file, &header))
		return NULL;
	if (file_section(file, ".eh_frame", &header) ? !file_section_bytes(file, &header) :
						       !copy_cfi_by_segment(object))
		return NULL;
	return dwarf_getcfi_elf(file->elf);
}

char *build_id_format(const uint8_t *bytes, size_t size)
{
	GString *text = g_string_new(NULL);

	for (size_t i = 0; i < size; i++)
		g_string_append_printf(text, "%02x", bytes[i]);
	return g_string_free(text, false);
}

static void read_note(struct elf_file *file, const Elf64_Nhdr *note, const uint8_t *name,
		      const uint8_t *value)
{
	if (note->n_namesz != 4)
		return;
	if (note->n_type == NT_GO_BUILD_ID && !memcmp(name, "Go\0", 4))
		file->is_go = true;
	if (note->n_type != NT_GNU_BUILD_ID || memcmp(name, "GNU", 4) != 0 || file->build_id ||
	    note->n_descsz > MAX_BUILD_ID)
		return;
	file->build_id = build_id_format(value, note->n_descsz);
}

static void read_notes(struct elf_file *file, uint64_t offset, uint64_t size, uint64_t alignment)
{
	uint64_t mask = alignment == 8 ? 7 : 3;
	uint8_t bytes[MAX_NOTES];
	Elf64_Nhdr note;

	size = MIN(size, sizeof(bytes));
	if (!contents_read(file->contents, offset, bytes, size))
		return;
	for (uint64_t at = 0; at + sizeof(note) <= size;) {
		uint64_t name = at + sizeof(note), value;

		memcpy(&note, bytes + at, sizeof(note));
		value = (name + note.n_namesz + mask) & ~mask;
		if (value + note.n_descsz > size)
			return;
		read_note(file, &note, bytes + name, bytes + value);
		at = (value + note.n_descsz + mask) & ~mask;
	}
}

/* Go's linker leaves the build ID out of the segment of notes, and dwz's files have no segments. */
static void identify(struct elf_file *file)
{
	GElf_Shdr section;
	GElf_Phdr segment;

	if (file_section(file, ".note.gnu.build-id", &section))
		read_notes(file, section.sh_offset, section.sh_size, section.sh_addralign);
	for (int i = 0; gelf_getphdr(file->elf, i, &segment); i++)
		if (segment.p_type == PT_NOTE)
			read_notes(file, segment.p_offset, segment.p_filesz, segment.p_align);
	file->is_go |= file_section(file, ".go.buildinfo", &section) ||
		       file_section(file, ".gopclntab", &section);
	if (!file->build_id)
		file->build_id = g_strdup("");
}

static bool copy_section_headers(struct file_contents *contents, const Elf64_Ehdr *header)
{
	const uint8_t *table, *names;
	Elf64_Shdr strings;

	if (header->e_shnum > MAX_SECTIONS || header->e_shstrndx >= header->e_shnum ||
	    header->e_shoff < sizeof(*header) || header->e_shoff % 8)
		return false;
	table = contents_get(contents, header->e_shoff, header->e_shnum * sizeof(strings));
	if (!table)
		return false;
	memcpy(&strings, table + header->e_shstrndx * sizeof(strings), sizeof(strings));
	if (!strings.sh_size || strings.sh_size > MAX_SECTION_NAMES ||
	    (strings.sh_flags & SHF_COMPRESSED))
		return false;
	names = contents_get(contents, strings.sh_offset, strings.sh_size);
	return names && !names[strings.sh_size - 1];
}

/*
 * Copies the headers and bounds them before libelf, which allocates by their counts, sees them.
 * Returns what is wrong, or NULL. A program runs without its sections, so bad ones are only hidden.
 */
static const char *admit_headers(struct elf_file *file)
{
	struct file_contents *contents = file->contents;
	Elf64_Ehdr *header = (void *)contents->bytes;

	if (!contents_get(contents, 0, sizeof(*header)))
		return "is cut short";
	if (header->e_ident[EI_CLASS] != ELFCLASS64 || header->e_ident[EI_DATA] != ELFDATA2LSB ||
	    header->e_machine != EM_X86_64)
		return header->e_ident[EI_CLASS] == ELFCLASS32 ?
			       "is a 32-bit file, not for x86-64" :
			       "is not for x86-64";
	if (header->e_phnum > MAX_SEGMENTS)
		return "has more than " G_STRINGIFY(MAX_SEGMENTS) " segments";
	if (!contents_get(contents, header->e_phoff, header->e_phnum * sizeof(Elf64_Phdr)))
		return "is cut short";
	if (!copy_section_headers(contents, header)) {
		if (header->e_shoff)
			file_complain(file, "its section headers are damaged, or more than %u",
				      MAX_SECTIONS);
		header->e_shoff = 0;
		header->e_shnum = 0;
		header->e_shstrndx = 0;
	}
	return NULL;
}

static bool has_magic(struct file_contents *contents, uint64_t offset, const char *magic)
{
	const uint8_t *bytes = contents_get(contents, offset, strlen(magic));

	return bytes && !memcmp(bytes, magic, strlen(magic));
}

static const char *begin(struct elf_file *file, bool trusted)
{
	struct file_contents *contents = file->contents;
	const char *fault;

	if (!has_magic(contents, 0, ELFMAG))
		return has_magic(contents, BZIMAGE_MAGIC_OFFSET, "HdrS") ?
			       "is a compressed kernel; give the vmlinux inside it, which Linux's scripts/extract-vmlinux writes out" :
			       "is not an ELF file";
	fault = trusted ? NULL : admit_headers(file);
	if (fault)
		return fault;
	elf_version(EV_CURRENT);
	file->elf = elf_memory((char *)contents->bytes, contents->size);
	return file->elf && elf_kind(file->elf) == ELF_K_ELF ? NULL : "is not an ELF file";
}

struct elf_file *elf_file_open(struct file_contents *contents, const char *path,
			       struct fbu_error *err)
{
	struct elf_file *file = g_new0(struct elf_file, 1);
	const char *fault;

	file->contents = contents;
	file->path = g_strdup(path);
	file->segments = g_array_new(false, false, sizeof(struct file_segment));
	fault = begin(file, contents->fd >= 0 && !contents->copied);
	if (fault) {
		fbu_fail(err, -ENOEXEC, "%s %s", path,
			 contents->changed ? "is being rewritten" : fault);
		elf_file_close(file);
		return NULL;
	}
	identify(file);
	return file;
}

struct elf_file *elf_file_open_fd(int fd, const char *path,
				  int (*open_contents)(struct file_contents *, int))
{
	struct file_contents *contents = g_new(struct file_contents, 1);

	if (!open_contents(contents, fd))
		return elf_file_open(contents, path, NULL);
	contents_close(contents);
	g_free(contents);
	return NULL;
}

void file_complain(struct elf_file *file, const char *format, ...)
{
	va_list args;

	if (file->complaint)
		return;
	if (file->contents->changed || (file->debug && file->debug->contents->changed)) {
		file->complaint = g_strdup("it has been rewritten since it was opened");
		return;
	}
	va_start(args, format);
	file->complaint = g_strdup_vprintf(format, args);
	va_end(args);
}

char *file_take_complaint(struct elf_file *file)
{
	return g_steal_pointer(&file->complaint);
}

void elf_file_close(struct elf_file *file)
{
	if (!file)
		return;
	dwarf_reader_close(file->reader);
	elf_file_close(file->debug);
	elf_file_close(file->common);
	g_free(file->complaint);
	elf_end(file->elf);
	contents_close(file->contents);
	g_free(file->contents);
	g_array_unref(file->segments);
	g_free(file->path);
	g_free(file->build_id);
	g_free(file);
}
