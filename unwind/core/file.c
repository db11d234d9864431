// SPDX-License-Identifier: GPL-2.0
/*
 * Opening a dump's file, and reading its bytes and notes. A dump that was written to a pipe is
 * flattened: a series of pieces, each with the offset at which it belongs. That is read in place.
 */
#include "unwind/core/file.h"

#include "unwind/read_at.h"

#include <fbunwind/core.h>

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/procfs.h>
#include <sys/stat.h>
#include <unistd.h>

#define FLAT_MAGIC "makedumpfile"
#define FLAT_HEADER_SIZE 4096
#define KCORE_SIZE (1LL << 46) /* /proc/kcore is as large as the address space */
#define MAX_PIECES (8U << 20)
#define MAX_NOTES 65536
#define MAX_VMCOREINFO (64U << 10)
#define ALIGN4(value) (((uint64_t)(value) + 3) & ~3ULL)

static const struct core_format *const formats[] = { &core_elf_format, &core_kdump_format };

bool core_file_read(const struct core_file *file, uint64_t offset, void *buf, size_t size)
{
	while (size) {
		const struct extent *piece = extents_from(file->contents, offset);
		size_t part;

		if (!piece || piece->start > offset)
			return false;
		part = MIN(size, piece->end - offset);
		if (!read_at(file->fd, piece->place + offset - piece->start, buf, part))
			return false;
		buf = (char *)buf + part;
		offset += part;
		size -= part;
	}
	return true;
}

static bool starts_with(const struct core_file *file, const char *magic)
{
	char bytes[16];

	return core_file_read(file, 0, bytes, strlen(magic)) &&
	       !memcmp(bytes, magic, strlen(magic));
}

/* The last piece has a size of -1. A file that lacks it was cut, and has the pieces before. */
static int unflatten(struct core_file *file, uint64_t file_size, struct fbu_error *err)
{
	uint64_t at = FLAT_HEADER_SIZE, header[2];

	g_tree_unref(file->contents);
	file->contents = extents_new();
	for (size_t count = 0; at + sizeof(header) <= file_size; count++) {
		uint64_t offset, size;

		if (count == MAX_PIECES)
			return fbu_fail(
				err, -E2BIG,
				"it is flattened into more than %u pieces; rearrange it with makedumpfile -R",
				MAX_PIECES);
		if (!read_at(file->fd, at, header, sizeof(header)))
			break;
		at += sizeof(header);
		offset = GUINT64_FROM_BE(header[0]);
		size = GUINT64_FROM_BE(header[1]);
		if (offset > INT64_MAX || size > INT64_MAX || !size)
			break;
		size = MIN(size, file_size - at);
		extents_add(file->contents, (struct extent){ offset, offset + size, at });
		at += size;
	}
	return 0;
}

static int refuse_format(const struct core_file *file, struct fbu_error *err)
{
	static const struct {
		const char *magic, *message;
	} others[] = {
		{ "\x1f\x8b", "it is compressed with gzip; unpack it first" },
		{ "\3757zXZ", "it is compressed with xz; unpack it first" },
		{ "\x28\xb5\x2f\xfd", "it is compressed with zstd; unpack it first" },
		{ "QEVM", "it is QEMU's saved state; make a dump with dump-guest-memory" },
		{ "LibvirtQemud", "it is libvirt's saved state; use virsh dump --memory-only" },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(others); i++)
		if (starts_with(file, others[i].magic))
			return fbu_fail(err, -ENOEXEC, "%s", others[i].message);
	return fbu_fail(err, -ENOEXEC, "it is not a crash dump in the ELF or kdump format");
}

static int open_contents(struct core_file *file, const char *path, struct fbu_error *err)
{
	struct stat status;

	*file = (struct core_file){
		.contents = extents_new(),
		.cpus = g_array_new(false, false, sizeof(struct user_regs_struct)),
	};
	file->fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	if (file->fd < 0 || fstat(file->fd, &status))
		return fbu_fail(err, -errno, "it cannot be opened: %s", strerror(errno));
	if (!S_ISREG(status.st_mode))
		return fbu_fail(err, -EINVAL, "it is not a regular file");
	if (status.st_size >= KCORE_SIZE)
		return fbu_fail(
			err, -EINVAL,
			"it is the running kernel's memory, which is read if no dump is named");
	if (!status.st_size)
		return fbu_fail(err, -EINVAL, "it is empty");
	extents_add(file->contents, (struct extent){ 0, status.st_size, 0 });
	return 0;
}

int core_file_open(struct core_file *file, const char *path, struct fbu_error *err)
{
	int error = open_contents(file, path, err);

	if (!error && starts_with(file, FLAT_MAGIC)) {
		error = unflatten(file, extents_from(file->contents, 0)->end, err);
		if (!error && !core_file_read(file, 0, &(uint64_t){ 0 }, sizeof(uint64_t)))
			error = fbu_fail(err, -ENOEXEC, CORE_CUT_SHORT);
	}
	if (error)
		return error;
	for (size_t i = 0; i < G_N_ELEMENTS(formats); i++) {
		if (starts_with(file, formats[i]->magic)) {
			file->format = formats[i];
			return file->format->open(file, err);
		}
	}
	return refuse_format(file, err);
}

void core_file_close(struct core_file *file)
{
	if (file->format)
		file->format->close(file);
	if (file->fd >= 0)
		close(file->fd);
	g_tree_unref(file->contents);
	g_array_unref(file->cpus);
	g_free(file->vmcoreinfo);
}

bool fbu_file_is_core(const char *path)
{
	struct core_file file;
	Elf64_Ehdr header;
	bool is_core;

	/* Merely opening a pipe has an effect on its writer. */
	if (!g_file_test(path, G_FILE_TEST_IS_REGULAR))
		return false;
	is_core = !open_contents(&file, path, NULL) &&
		  (starts_with(&file, FLAT_MAGIC) || starts_with(&file, core_kdump_format.magic) ||
		   (starts_with(&file, ELFMAG) &&
		    core_file_read(&file, 0, &header, sizeof(header)) && header.e_type == ET_CORE));
	core_file_close(&file);
	return is_core;
}

void core_file_read_vmcoreinfo(struct core_file *file, uint64_t offset, uint64_t size)
{
	if (file->vmcoreinfo || !size || size > MAX_VMCOREINFO)
		return;
	file->vmcoreinfo = g_malloc0(size + 1);
	if (!core_file_read(file, offset, file->vmcoreinfo, size))
		g_clear_pointer(&file->vmcoreinfo, g_free);
}

void core_file_read_notes(struct core_file *file, uint64_t offset, uint64_t size)
{
	Elf64_Nhdr header;

	for (uint64_t at = 0, count = 0; at + sizeof(header) <= size && count < MAX_NOTES;
	     count++) {
		struct elf_prstatus status;
		char name[16] = "";

		if (!core_file_read(file, offset + at, &header, sizeof(header)) ||
		    !core_file_read(file, offset + at + sizeof(header), name,
				    MIN(header.n_namesz, sizeof(name) - 1)))
			return;
		at += sizeof(header) + ALIGN4(header.n_namesz);
		if (!strcmp(name, "VMCOREINFO"))
			core_file_read_vmcoreinfo(file, offset + at, header.n_descsz);
		if (!strcmp(name, "CORE") && header.n_type == NT_PRSTATUS &&
		    header.n_descsz == sizeof(status) && file->cpus->len < MAX_NOTES &&
		    core_file_read(file, offset + at, &status, sizeof(status)))
			g_array_append_vals(file->cpus, status.pr_reg, 1);
		if (!strcmp(name, "CORE") && header.n_type == NT_AUXV)
			file->is_of_process = true;
		at += ALIGN4(header.n_descsz);
	}
}
