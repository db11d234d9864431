/* SPDX-License-Identifier: GPL-2.0 */
/* The file of a crash dump, in any of its formats, as physical pages and notes. */
#ifndef UNWIND_CORE_FILE_H
#define UNWIND_CORE_FILE_H

#include "unwind/core/extents.h"

#include <fbunwind/error.h>

#include <stdbool.h>

#define CORE_PAGE_SIZE 4096U
#define CORE_NO_PAGE UINT64_MAX
#define CORE_CUT_SHORT "it is cut short within its headers"
#define CORE_NOT_X86_64 "it is not of an x86-64 machine"

enum page_fate {
	PAGE_READ,
	PAGE_FILTERED, /* left out when the dump was made */
	PAGE_CUT, /* the file ends before it */
	PAGE_DAMAGED,
	PAGE_FATE_COUNT,
};

struct core_file;

struct core_format {
	const char *magic;
	int (*open)(struct core_file *file, struct fbu_error *err);
	/* The first @size bytes of the page at @addr. */
	enum page_fate (*read_page)(struct core_file *file, uint64_t addr, void *buf, size_t size);
	/* The first page from @addr on that the file may have, or CORE_NO_PAGE. */
	uint64_t (*next_page)(struct core_file *file, uint64_t addr);
	/* Also after open() has failed. */
	void (*close)(struct core_file *file);
};

extern const struct core_format core_elf_format, core_kdump_format;

struct core_file {
	int fd;
	GTree *contents; /* where each range of the dump is in the file, which may be flattened */
	const struct core_format *format;
	void *state; /* the format's */
	char *vmcoreinfo; /* or NULL */
	GArray *cpus; /* struct user_regs_struct, in the order of the notes */
	bool is_of_process;
};

/* @file needs closing even if this fails. Messages call the file "it". */
int core_file_open(struct core_file *file, const char *path, struct fbu_error *err);
void core_file_close(struct core_file *file);

/* For the formats. False unless the file has all of the bytes. */
bool core_file_read(const struct core_file *file, uint64_t offset, void *buf, size_t size);
/* Takes the registers and the VMCOREINFO from the ELF notes there. */
void core_file_read_notes(struct core_file *file, uint64_t offset, uint64_t size);
/* Takes the text there as the VMCOREINFO, unless there is one. */
void core_file_read_vmcoreinfo(struct core_file *file, uint64_t offset, uint64_t size);

#endif
