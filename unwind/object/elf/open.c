// SPDX-License-Identifier: GPL-2.0
/* Making an object of a program, a library or a kernel in an ELF file. */
#include "unwind/object/elf/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

static int read_header(struct object *object, struct fbu_error *err)
{
	struct elf_file *file = object->file;
	const char *path = file->path;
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
	if (!contents_hold(file->contents, header.e_shoff,
			   (uint64_t)header.e_shnum * header.e_shentsize))
		return fbu_fail(err, -ENOEXEC, "%s is cut short", path);
	if (header.e_machine != EM_X86_64)
		file->arch = header.e_machine == EM_386 ? FBU_ARCH_I386 : FBU_ARCH_ARM;
	file->entry = header.e_entry ? header.e_entry + object->slide : 0;
	return 0;
}

static void widen(struct fbu_range *range, uint64_t start, uint64_t end)
{
	if (start == end)
		return;
	if (range->size) {
		end = MAX(end, range->start + range->size);
		start = MIN(start, range->start);
	}
	*range = (struct fbu_range){ start, end - start };
}

static int read_segments(struct object *object, struct fbu_error *err)
{
	const struct elf_file *file = object->file;
	GElf_Phdr header;

	for (int i = 0; gelf_getphdr(file->elf, i, &header); i++) {
		struct file_segment segment = {
			.range = { header.p_vaddr + object->slide, header.p_filesz },
			.offset = header.p_offset,
			.executable = header.p_flags & PF_X,
		};
		uint64_t end = segment.range.start + MAX(header.p_memsz, header.p_filesz);

		/* A kernel's per-CPU variables are linked at 0, where nothing is at run time. */
		if (header.p_type != PT_LOAD || (file->is_kernel && !header.p_vaddr))
			continue;
		if (!contents_hold(file->contents, header.p_offset, header.p_filesz))
			return fbu_fail(err, -ENOEXEC, "%s is cut short", file->path);
		if (end < segment.range.start || (file->arch != FBU_ARCH_X86_64 && end >> 32))
			return fbu_fail(err, -ERANGE,
					"%s does not fit in memory at an offset of %#" PRIx64,
					file->path, object->slide);
		g_array_append_val(file->segments, segment);
		widen(&object->extent, segment.range.start, end);
		if (segment.executable && !file->is_kernel)
			widen(&object->layout.text, segment.range.start, end);
	}
	if (!object->extent.size)
		return fbu_fail(err, -ENOEXEC, "%s has nothing to load", file->path);
	return 0;
}

static int refuse_contents(int error, const char *path, struct fbu_error *err)
{
	if (error == -EINVAL)
		return fbu_fail(err, error, "%s is not a regular file", path);
	if (error == -EFBIG)
		return fbu_fail(err, error, "%s is larger than %llu GB", path,
				CONTENTS_MAX_SIZE >> 30);
	return fbu_fail(err, error, "cannot open %s: %s", path, strerror(-error));
}

/* Takes @fd, or reports errno if it is negative. */
static int open_file(struct object *object, int fd, const char *path,
		     int (*open_contents)(struct file_contents *, int), struct fbu_error *err)
{
	struct file_contents *contents;
	int error;

	if (fd < 0)
		return refuse_contents(-errno, path, err);
	contents = g_new(struct file_contents, 1);
	error = open_contents(contents, fd);
	if (error) {
		contents_close(contents);
		g_free(contents);
		return refuse_contents(error, path, err);
	}
	object->file = elf_file_open(contents, path, err);
	return object->file ? read_header(object, err) : -ENOEXEC;
}

static struct object *new_object(const char *path, uint64_t slide)
{
	g_autofree char *name = g_path_get_basename(path);
	struct object *object = object_new(name);

	object->slide = slide;
	return object;
}

static int open_path(void *arg G_GNUC_UNUSED, const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);

	return fd < 0 ? -errno : fd;
}

static int load(struct object *object, struct fbu_error *err)
{
	struct elf_file *file = object->file;
	GElf_Shdr header;
	int error;

	file->is_kernel =
		file_section(file, ".init.text", &header) && file_section(file, "__param", &header);
	error = read_segments(object, err);
	if (error)
		return error;
	if (!file->is_kernel)
		file_find_related(file, &(struct fbu_file){ .open_related = open_path });
	object->symtab = file_read_symbols(object);
	if (!object->symtab && (file->is_kernel || file->arch != FBU_ARCH_X86_64))
		return fbu_fail(err, -ENOENT, "%s has no symbols; give a copy that is not stripped",
				file->path);
	if (!file->is_kernel)
		object->layout.text = object->extent;
	else if (file->arch == FBU_ARCH_X86_64 && file_section(file, ".altinstructions", &header))
		object->alternatives =
			(struct fbu_range){ header.sh_addr + object->slide, header.sh_size };
	return 0;
}

int object_open_elf(const char *path, uint64_t slide, struct object **object, struct fbu_error *err)
{
	int error;

	*object = new_object(path, slide);
	error = open_file(*object, open_path(NULL, path), path, contents_map, err) ?:
			load(*object, err);
	if (error)
		g_clear_pointer(object, object_free);
	return error;
}

int object_open_program(const struct fbu_file *file, uint64_t slide, struct object **object,
			struct fbu_error *err)
{
	int error;

	*object = new_object(file->path, slide);
	error = open_file(*object, fcntl(file->fd, F_DUPFD_CLOEXEC, 0), file->path, contents_open, err) ?:
			read_segments(*object, err);
	if (error)
		g_clear_pointer(object, object_free);
	return error;
}
