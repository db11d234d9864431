// SPDX-License-Identifier: GPL-2.0
/* A dump in the ELF format: its segments have physical addresses. */
#include "unwind/core/file.h"

#include <elf.h>
#include <errno.h>

#define MAX_SEGMENTS (1U << 20)
#define MAX_NOTE_SEGMENTS 4

/* Past 65,534 segments, the first section header has their count. */
static bool count_segments(const struct core_file *file, const Elf64_Ehdr *header, uint32_t *count)
{
	Elf64_Shdr first = { .sh_info = header->e_phnum };

	if (header->e_phnum == PN_XNUM &&
	    !core_file_read(file, header->e_shoff, &first, sizeof(first)))
		return false;
	*count = first.sh_info;
	return true;
}

static int elf_open(struct core_file *file, struct fbu_error *err)
{
	uint32_t count, notes = 0;
	Elf64_Ehdr header;
	Elf64_Phdr segment;

	file->state = extents_new();
	if (!core_file_read(file, 0, &header, sizeof(header)))
		return fbu_fail(err, -ENOEXEC, CORE_CUT_SHORT);
	if (header.e_ident[EI_DATA] == ELFDATA2LSB && header.e_type != ET_CORE)
		return fbu_fail(err, -ENOEXEC, "it is a program or a kernel, not a crash dump");
	if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != EM_X86_64)
		return fbu_fail(err, -ENOEXEC, CORE_NOT_X86_64);
	if (!count_segments(file, &header, &count))
		return fbu_fail(err, -ENOEXEC, CORE_CUT_SHORT);
	if (count > MAX_SEGMENTS)
		return fbu_fail(err, -E2BIG, "it has more than %u segments", MAX_SEGMENTS);
	for (uint32_t i = 0; i < count; i++) {
		if (!core_file_read(file, header.e_phoff + i * sizeof(segment), &segment,
				    sizeof(segment)))
			return fbu_fail(err, -ENOEXEC, CORE_CUT_SHORT);
		if (segment.p_type == PT_NOTE && notes++ < MAX_NOTE_SEGMENTS)
			core_file_read_notes(file, segment.p_offset, segment.p_filesz);
		if (segment.p_type == PT_LOAD && segment.p_paddr <= INT64_MAX &&
		    segment.p_filesz <= INT64_MAX && segment.p_offset <= INT64_MAX)
			extents_add(file->state,
				    (struct extent){ segment.p_paddr,
						     segment.p_paddr + segment.p_filesz,
						     segment.p_offset });
	}
	if (file->is_of_process)
		return fbu_fail(err, -ENOEXEC, "it is the core file of a process, not of a kernel");
	return 0;
}

static enum page_fate elf_read_page(struct core_file *file, uint64_t addr, void *buf, size_t size)
{
	for (size_t done = 0, part; done < size; done += part) {
		const struct extent *segment = extents_from(file->state, addr + done);

		if (!segment || segment->start > addr + done)
			return PAGE_FILTERED;
		part = MIN(size - done, segment->end - (addr + done));
		if (!core_file_read(file, segment->place + addr + done - segment->start,
				    (char *)buf + done, part))
			return PAGE_CUT;
	}
	return PAGE_READ;
}

static uint64_t elf_next_page(struct core_file *file, uint64_t addr)
{
	const struct extent *segment;

	for (; (segment = extents_from(file->state, addr)); addr = segment->end) {
		uint64_t page = MAX(addr, segment->start);

		page += -page % CORE_PAGE_SIZE;
		if (page < segment->end &&
		    core_file_read(file, segment->place + page - segment->start, &(char){ 0 }, 1))
			return page;
	}
	return CORE_NO_PAGE;
}

static void elf_close(struct core_file *file)
{
	g_tree_unref(file->state);
}

const struct core_format core_elf_format = {
	.magic = ELFMAG,
	.open = elf_open,
	.read_page = elf_read_page,
	.next_page = elf_next_page,
	.close = elf_close,
};
