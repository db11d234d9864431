// SPDX-License-Identifier: GPL-2.0
/* Finding the kernel in a crash dump, and saying what the dump lacks. */
#include "unwind/core/memory.h"
#include "unwind/image/kernel/cpus.h"

#include <fbunwind/core.h>

#include <elf.h>
#include <errno.h>
#include <string.h>

#define NOTE_NAME "VMCOREINFO\0"
#define NOTE_TEXT (sizeof(Elf64_Nhdr) + sizeof(NOTE_NAME))
#define FIRST_KEY "OSRELEASE="
/* How many notes in memory are tried. Each boot, and each crash kernel, may have left one. */
#define MAX_CANDIDATES 16

struct fbu_core {
	struct core_file file;
	struct fbu_image *image;
	struct core_memory memory;
};

size_t fbu_core_missing(const struct fbu_core *core, struct fbu_error *why)
{
	static const char *const causes[] = {
		[PAGE_FILTERED] = "left out when the dump was made",
		[PAGE_CUT] = "lost where the file is cut short",
		[PAGE_DAMAGED] = "damaged",
	};
	size_t total = g_hash_table_size(core->memory.missed);
	g_autoptr(GString) text = g_string_new(NULL);

	for (int fate = PAGE_FILTERED; fate < PAGE_FATE_COUNT; fate++)
		if (core->memory.missing[fate])
			g_string_append_printf(text, "%s%zu %s", text->len ? ", " : "",
					       core->memory.missing[fate], causes[fate]);
	if (total)
		fbu_fail(why, 0, "it lacks %zu of the pages that were needed: %s", total,
			 text->str);
	return total;
}

static int open_kernel(struct fbu_core *core, const char *vmcoreinfo, struct fbu_error *err)
{
	const struct kernel_memory memory = { .reader = core_memory_read,
					      .guesser = core_memory_guess,
					      .reader_arg = &core->memory,
					      .finds_modules = true,
					      .dumped_cpus = core->file.cpus };
	struct fbu_error why;
	int error;

	if (!core_memory_use(&core->memory, vmcoreinfo))
		return fbu_fail(
			err, -ENOENT,
			"its VMCOREINFO does not lead to the page tables of an x86-64 kernel");
	error = kernel_open(&memory, vmcoreinfo, &core->image, err);
	if (error && fbu_core_missing(core, &why))
		return fbu_fail(err, -ENODATA, "the kernel's symbols cannot be read, as %s",
				why.message);
	return error;
}

static bool is_note(struct fbu_core *core, uint64_t addr)
{
	char start[NOTE_TEXT + sizeof(FIRST_KEY) - 1];

	return !core->file.format->read_page(&core->file, addr, start, sizeof(start)) &&
	       !memcmp(start + sizeof(Elf64_Nhdr), NOTE_NAME, sizeof(NOTE_NAME)) &&
	       !memcmp(start + NOTE_TEXT, FIRST_KEY, strlen(FIRST_KEY));
}

/* Memory may still hold the kernel of an earlier boot, whole, so the CPUs must vouch for it. */
static int try_note(struct fbu_core *core, uint64_t addr, struct fbu_error *err)
{
	char page[CORE_PAGE_SIZE + 1] = "";
	int error;

	if (core->file.format->read_page(&core->file, addr, page, CORE_PAGE_SIZE))
		return -ENODATA;
	g_hash_table_remove_all(core->memory.missed);
	memset(core->memory.missing, 0, sizeof(core->memory.missing));
	error = open_kernel(core, page + NOTE_TEXT, err);
	if (error || cpus_run_kernel(core->image))
		return error;
	g_clear_pointer(&core->image, fbu_image_close);
	return fbu_fail(
		err, -ESTALE,
		"it has no VMCOREINFO note, and no CPU was running the kernel that its memory holds");
}

/* QEMU writes the note only if the guest has told it where that is. It starts a page. */
static int search_memory(struct fbu_core *core, struct fbu_error *err)
{
	int error = fbu_fail(
		err, -ENOENT,
		"neither its notes nor its memory have a Linux kernel's VMCOREINFO; is it cut short?");
	unsigned int tried = 0;

	for (uint64_t addr = 0; error && tried < MAX_CANDIDATES; addr += CORE_PAGE_SIZE) {
		addr = core->file.format->next_page(&core->file, addr);
		if (addr >= CORE_NO_PAGE - CORE_PAGE_SIZE)
			break;
		if (is_note(core, addr)) {
			error = try_note(core, addr, err);
			tried++;
		}
	}
	return error;
}

int fbu_core_open(const char *path, struct fbu_core **result, struct fbu_error *err)
{
	struct fbu_core *core = g_new0(struct fbu_core, 1);
	struct fbu_error why;
	int error = core_file_open(&core->file, path, &why);

	core_memory_init(&core->memory, &core->file);
	if (!error)
		error = core->file.vmcoreinfo ? open_kernel(core, core->file.vmcoreinfo, &why) :
						search_memory(core, &why);
	if (error) {
		fbu_fail(err, error, "%s: %s", path, why.message);
		g_clear_pointer(&core, fbu_core_close);
	}
	*result = core;
	return error;
}

void fbu_core_close(struct fbu_core *core)
{
	if (!core)
		return;
	fbu_image_close(core->image);
	core_memory_clear(&core->memory);
	core_file_close(&core->file);
	g_free(core);
}

struct fbu_image *fbu_core_image(struct fbu_core *core)
{
	return core->image;
}
