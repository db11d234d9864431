// SPDX-License-Identifier: GPL-2.0
/* Opening a program or a kernel in an ELF file, and reading its memory. */
#include "unwind/object/elf/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define BZIMAGE_MAGIC_OFFSET 0x202

int file_read(const struct elf_file *file, uint64_t addr, void *buf, size_t size)
{
	struct fbu_range wanted = { addr, size };
	int error = -EFAULT;

	memset(buf, 0, size);
	for (unsigned int i = 0; i < file->segments->len; i++) {
		const struct file_segment *segment =
			&g_array_index(file->segments, struct file_segment, i);
		uint64_t from = MAX(addr, segment->range.start);

		if (!ranges_overlap(wanted, segment->range))
			continue;
		memcpy((char *)buf + (from - addr), segment->bytes + (from - segment->range.start),
		       MIN(size - (from - addr),
			   segment->range.size - (from - segment->range.start)));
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

static const uint8_t *bytes_at(const struct elf_file *file, uint64_t offset, uint64_t size)
{
	return offset <= file->size && size <= file->size - offset ? file->bytes + offset : NULL;
}

const uint8_t *file_section_bytes(const struct elf_file *file, const GElf_Shdr *header)
{
	return header->sh_type == SHT_NOBITS ? NULL :
					       bytes_at(file, header->sh_offset, header->sh_size);
}

void elf_file_close(struct elf_file *file)
{
	if (!file)
		return;
	dwarf_end(file->dwarf);
	elf_end(file->elf);
	if (file->fd >= 0)
		close(file->fd);
	g_array_unref(file->segments);
	g_string_chunk_free(file->paths);
	g_free(file);
}

static int refuse_format(const struct elf_file *file, const char *path, struct fbu_error *err)
{
	const uint8_t *magic = bytes_at(file, BZIMAGE_MAGIC_OFFSET, 4);

	if (magic && !memcmp(magic, "HdrS", 4))
		return fbu_fail(
			err, -ENOEXEC,
			"%s is a compressed kernel; give the vmlinux inside it, which Linux's scripts/extract-vmlinux writes out",
			path);
	return fbu_fail(err, -ENOEXEC, "%s is not an ELF file", path);
}

static int map_file(struct elf_file *file, const char *path, struct fbu_error *err)
{
	struct stat status;

	file->fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	if (file->fd < 0 || fstat(file->fd, &status))
		return fbu_fail(err, -errno, "cannot open %s: %s", path, strerror(errno));
	if (!S_ISREG(status.st_mode))
		return fbu_fail(err, -EINVAL, "%s is not a regular file", path);
	elf_version(EV_CURRENT);
	file->elf = elf_begin(file->fd, ELF_C_READ_MMAP, NULL);
	if (file->elf)
		file->bytes = (const uint8_t *)elf_rawfile(file->elf, &file->size);
	if (!file->bytes || elf_kind(file->elf) != ELF_K_ELF)
		return refuse_format(file, path, err);
	return 0;
}

static int read_header(struct elf_file *file, const char *path, struct fbu_error *err)
{
	GElf_Ehdr header;

	if (!gelf_getehdr(file->elf, &header))
		return fbu_fail(err, -ENOEXEC, "%s is damaged: %s", path, elf_errmsg(-1));
	if (header.e_type != ET_EXEC && header.e_type != ET_DYN)
		return fbu_fail(err, -ENOEXEC, "%s is %s, not a linked program or kernel", path,
				header.e_type == ET_CORE ? "a core file" :
							   "an object file or a module");
	if (header.e_ident[EI_DATA] != ELFDATA2LSB ||
	    (header.e_machine != EM_X86_64 && header.e_machine != EM_386 &&
	     header.e_machine != EM_ARM))
		return fbu_fail(err, -ENOEXEC, "%s is not for x86-64, i386 or little-endian ARM",
				path);
	if (!bytes_at(file, header.e_shoff, (uint64_t)header.e_shnum * header.e_shentsize))
		return fbu_fail(err, -ENOEXEC, "%s is cut short", path);
	if (header.e_machine != EM_X86_64)
		file->arch = header.e_machine == EM_386 ? FBU_ARCH_I386 : FBU_ARCH_ARM;
	return 0;
}

static int read_segments(struct object *object, const char *path, struct fbu_error *err)
{
	const struct elf_file *file = object->file;
	uint64_t low = UINT64_MAX, high = 0;
	GElf_Phdr header;

	for (int i = 0; gelf_getphdr(file->elf, i, &header); i++) {
		struct file_segment segment = {
			{ header.p_vaddr + object->slide, header.p_filesz },
			bytes_at(file, header.p_offset, header.p_filesz),
		};
		uint64_t end = segment.range.start + MAX(header.p_memsz, header.p_filesz);

		/* A kernel's per-CPU variables are linked at 0, where nothing is at run time. */
		if (header.p_type != PT_LOAD || (file->is_kernel && !header.p_vaddr))
			continue;
		if (!segment.bytes)
			return fbu_fail(err, -ENOEXEC, "%s is cut short", path);
		if (end < segment.range.start || (file->arch != FBU_ARCH_X86_64 && end >> 32))
			return fbu_fail(err, -ERANGE,
					"%s does not fit in memory at an offset of %#" PRIx64, path,
					object->slide);
		g_array_append_val(file->segments, segment);
		low = MIN(low, segment.range.start);
		high = MAX(high, end);
	}
	if (high <= low)
		return fbu_fail(err, -ENOEXEC, "%s has nothing to load", path);
	object->extent = (struct fbu_range){ low, high - low };
	return 0;
}

static int load(struct object *object, const char *path, struct fbu_error *err)
{
	struct elf_file *file = object->file;
	int error = map_file(file, path, err) ?: read_header(file, path, err);
	GElf_Shdr header;

	if (error)
		return error;
	file->is_kernel =
		file_section(file, ".init.text", &header) && file_section(file, "__param", &header);
	error = read_segments(object, path, err);
	if (error)
		return error;
	object->symtab = file_read_symbols(object);
	if (!object->symtab)
		return fbu_fail(err, -ENOENT, "%s has no symbols; give a copy that is not stripped",
				path);
	if (!file->is_kernel)
		object->layout.text = object->extent;
	else if (file->arch == FBU_ARCH_X86_64 && file_section(file, ".altinstructions", &header))
		object->alternatives =
			(struct fbu_range){ header.sh_addr + object->slide, header.sh_size };
	return 0;
}

int object_open_elf(const char *path, uint64_t slide, struct object **object, struct fbu_error *err)
{
	struct elf_file *file = g_new0(struct elf_file, 1);
	g_autofree char *name = g_path_get_basename(path);
	int error;

	file->segments = g_array_new(false, false, sizeof(struct file_segment));
	file->paths = g_string_chunk_new(1024);
	*object = object_new(name);
	(*object)->file = file;
	(*object)->slide = slide;
	error = load(*object, path, err);
	if (error)
		g_clear_pointer(object, object_free);
	return error;
}
