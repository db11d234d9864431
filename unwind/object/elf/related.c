// SPDX-License-Identifier: GPL-2.0
/* Finding the other ELF files that describe a program: beside it, under DEBUG_ROOT or inside it. */
#include "unwind/object/elf/file.h"

#include "unwind/object/elf/unpack.h"

#include <string.h>
#include <zlib.h>

#define MAX_LINK_SIZE 4096
#define MAX_CHECKSUMMED (512U << 20)
#define CHECKSUM_STEP (256U << 10)
#define MAX_MINIDEBUG (64U << 20)

/* A section that names another file, and then says how to recognise it. */
struct debug_link {
	const char *name;
	const uint8_t *proof;
	size_t proof_size;
};

/* NULL unless there is an ELF file at @path. */
static struct elf_file *open_related(const struct fbu_file *source, const char *path)
{
	int fd = source->open_related(source->arg, path);

	return fd < 0 ? NULL : elf_file_open_fd(fd, path, contents_open);
}

static struct elf_file *open_with_id(const struct fbu_file *source, const char *path,
				     const char *id)
{
	struct elf_file *file = open_related(source, path);

	if (file && strcmp(file->build_id, id) != 0)
		g_clear_pointer(&file, elf_file_close);
	return file;
}

static struct elf_file *open_by_id(const struct fbu_file *source, const char *id)
{
	g_autofree char *path = NULL;

	if (strlen(id) <= 2)
		return NULL;
	path = g_strdup_printf(DEBUG_ROOT "/.build-id/%.2s/%s.debug", id, id + 2);
	return open_with_id(source, path, id);
}

static bool read_link(const struct elf_file *file, const char *section, struct debug_link *link)
{
	const uint8_t *bytes, *end;
	GElf_Shdr header;

	if (!file_section(file, section, &header) || header.sh_size > MAX_LINK_SIZE)
		return false;
	bytes = file_section_bytes(file, &header);
	end = bytes ? memchr(bytes, 0, header.sh_size) : NULL;
	if (!end || end == bytes)
		return false;
	*link = (struct debug_link){ (const char *)bytes, end + 1,
				     bytes + header.sh_size - (end + 1) };
	return true;
}

static bool has_checksum(struct file_contents *contents, const struct debug_link *link)
{
	g_autofree uint8_t *buf = g_malloc(CHECKSUM_STEP);
	uint32_t sum = 0;

	if (contents->size > MAX_CHECKSUMMED || link->proof_size < sizeof(sum))
		return false;
	for (size_t at = 0; at < contents->size; at += CHECKSUM_STEP) {
		size_t size = MIN(CHECKSUM_STEP, contents->size - at);

		if (!contents_read(contents, at, buf, size))
			return false;
		sum = crc32(sum, buf, size);
	}
	return !memcmp(&sum, link->proof + link->proof_size - sizeof(sum), sizeof(sum));
}

static bool has_section(const struct elf_file *file, const char *name)
{
	GElf_Shdr header;

	return file_section(file, name, &header) && header.sh_type != SHT_NOBITS;
}

/* A link may have the program's own name, and so lead first to the program. */
static bool is_debug_file(const struct elf_file *program, const struct elf_file *file,
			  const struct debug_link *link)
{
	if (!has_section(file, ".symtab") && !has_section(file, ".debug_info"))
		return false;
	if (program->build_id[0] && file->build_id[0])
		return !strcmp(program->build_id, file->build_id) &&
		       strcmp(program->path, file->path) != 0;
	return has_checksum(file->contents, link);
}

static struct elf_file *open_by_link(const struct fbu_file *source, const struct elf_file *program)
{
	static const struct {
		const char *before, *after;
	} places[] = { { "", "" }, { "", ".debug" }, { DEBUG_ROOT, "" } };
	g_autofree char *folder = g_path_get_dirname(program->path);
	struct debug_link link;

	if (!read_link(program, ".gnu_debuglink", &link) || strchr(link.name, '/'))
		return NULL;
	for (size_t i = 0; i < G_N_ELEMENTS(places); i++) {
		g_autofree char *path = g_build_filename(places[i].before, folder, places[i].after,
							 link.name, NULL);
		struct elf_file *file = open_related(source, path);

		if (file && is_debug_file(program, file, &link))
			return file;
		elf_file_close(file);
	}
	return NULL;
}

/* The file to which dwz has moved what several debug files have in common. */
static struct elf_file *open_common(const struct fbu_file *source, const struct elf_file *debug)
{
	g_autofree char *id = NULL, *folder = NULL, *path = NULL;
	struct debug_link link;

	if (!read_link(debug, ".gnu_debugaltlink", &link) || !link.proof_size)
		return NULL;
	id = build_id_format(link.proof, link.proof_size);
	folder = g_path_get_dirname(debug->path);
	path = g_build_filename(g_path_is_absolute(link.name) ? "" : folder, link.name, NULL);
	return open_by_id(source, id) ?: open_with_id(source, path, id);
}

void file_find_related(struct elf_file *file, const struct fbu_file *source)
{
	if (!source->open_related)
		return;
	if (!has_section(file, ".debug_info") || !has_section(file, ".symtab"))
		file->debug = open_by_id(source, file->build_id) ?: open_by_link(source, file);
	file->common = open_common(source, file_with_dwarf(file));
}

struct elf_file *file_with_dwarf(struct elf_file *file)
{
	return file->debug && has_section(file->debug, ".debug_info") ? file->debug : file;
}

bool file_has_dwarf(struct elf_file *file)
{
	return has_section(file_with_dwarf(file), ".debug_info");
}

struct elf_file *file_open_minidebug(struct elf_file *file)
{
	g_autofree uint8_t *packed = NULL;
	struct elf_file *embedded = NULL;
	uint8_t *bytes = NULL;
	GElf_Shdr header;
	size_t size;

	if (!file_section(file, ".gnu_debugdata", &header))
		return NULL;
	if (header.sh_size <= MAX_MINIDEBUG)
		packed = file_copy(file, header.sh_offset, header.sh_size);
	if (packed)
		bytes = unpack_file(packed, header.sh_size, MAX_MINIDEBUG, &size);
	if (bytes) {
		struct file_contents *contents = g_new(struct file_contents, 1);

		contents_adopt(contents, bytes, size);
		embedded = elf_file_open(contents, file->path, NULL);
	}
	if (!embedded)
		file_complain(file, "its .gnu_debugdata is damaged, or holds more than %u MB",
			      MAX_MINIDEBUG >> 20);
	return embedded;
}
