// SPDX-License-Identifier: GPL-2.0
/* Reading /proc/kcore, an ELF core file whose size is that of the address space. */
#include "unwind/read_at.h"

#include <fbunwind/kernel.h>

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

#define KCORE "/proc/kcore"
#define MAX_NOTES (1U << 20)
#define ALIGN4(value) (((size_t)(value) + 3) & ~(size_t)3)

struct fbu_kcore {
	int fd;
	Elf64_Phdr *segments;
	size_t count;
	char *vmcoreinfo; /* once it has been asked for */
};

static int explain_failure(int code, struct fbu_error *err)
{
	const char *cause = strerror(code);

	if (code == ENOENT)
		cause = "the kernel was built without CONFIG_PROC_KCORE, or /proc is not mounted";
	else if (geteuid() != 0)
		cause = "only root may";
	else if (code == EPERM)
		cause = "it needs CAP_SYS_RAWIO, and a kernel that is not locked down for confidentiality";
	return fbu_fail(err, -code, "cannot read the kernel's memory from " KCORE ": %s", cause);
}

static int read_segments(struct fbu_kcore *kcore, struct fbu_error *err)
{
	Elf64_Ehdr header;

	kcore->fd = open(KCORE, O_RDONLY | O_CLOEXEC);
	if (kcore->fd < 0)
		return explain_failure(errno, err);
	if (read_at(kcore->fd, 0, &header, sizeof(header)) && header.e_machine == EM_X86_64) {
		kcore->count = header.e_phnum;
		kcore->segments = g_new(Elf64_Phdr, kcore->count);
		if (read_at(kcore->fd, header.e_phoff, kcore->segments,
			    kcore->count * sizeof(Elf64_Phdr)))
			return 0;
	}
	return fbu_fail(err, -ENOEXEC,
			KCORE " does not hold an x86-64 kernel's memory; a container may hide it");
}

int fbu_kcore_open(struct fbu_kcore **kcore, struct fbu_error *err)
{
	int error;

	*kcore = g_new0(struct fbu_kcore, 1);
	error = read_segments(*kcore, err);
	if (error)
		g_clear_pointer(kcore, fbu_kcore_close);
	return error;
}

void fbu_kcore_close(struct fbu_kcore *kcore)
{
	if (!kcore)
		return;
	if (kcore->fd >= 0)
		close(kcore->fd);
	g_free(kcore->segments);
	g_free(kcore->vmcoreinfo);
	g_free(kcore);
}

int fbu_kcore_read(void *arg, uint64_t addr, void *buf, size_t size)
{
	const struct fbu_kcore *kcore = arg;

	for (size_t i = 0; i < kcore->count; i++) {
		const Elf64_Phdr *segment = &kcore->segments[i];
		uint64_t offset = addr - segment->p_vaddr;

		if (segment->p_type == PT_LOAD && offset < segment->p_filesz &&
		    size <= segment->p_filesz - offset)
			return read_at(kcore->fd, segment->p_offset + offset, buf, size) ? 0 : -EIO;
	}
	return -EFAULT;
}

static char *find_crash_note(const char *notes, size_t size)
{
	static const char wanted[] = "VMCOREINFO";
	Elf64_Nhdr header;

	for (size_t at = 0; at + sizeof(header) <= size; at += ALIGN4(header.n_descsz)) {
		const char *name = notes + at + sizeof(header);

		memcpy(&header, notes + at, sizeof(header));
		at += sizeof(header) + ALIGN4(header.n_namesz);
		if (at + header.n_descsz > size)
			break;
		if (header.n_namesz == sizeof(wanted) && !memcmp(name, wanted, sizeof(wanted)))
			return g_strndup(notes + at, header.n_descsz);
	}
	return NULL;
}

static char *read_crash_note(const struct fbu_kcore *kcore)
{
	for (size_t i = 0; i < kcore->count; i++) {
		const Elf64_Phdr *segment = &kcore->segments[i];
		g_autofree char *notes = NULL;

		if (segment->p_type != PT_NOTE || segment->p_filesz > MAX_NOTES)
			continue;
		notes = g_malloc(segment->p_filesz);
		if (read_at(kcore->fd, segment->p_offset, notes, segment->p_filesz))
			return find_crash_note(notes, segment->p_filesz);
	}
	return NULL;
}

const char *fbu_kcore_vmcoreinfo(struct fbu_kcore *kcore)
{
	if (!kcore->vmcoreinfo)
		kcore->vmcoreinfo = read_crash_note(kcore);
	return kcore->vmcoreinfo ?: "";
}
