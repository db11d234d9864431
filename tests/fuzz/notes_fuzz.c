// SPDX-License-Identifier: GPL-2.0
/*
 * Any bytes as a program's file, with its USDT notes and symbol tables, and as a note's operands.
 */
#include "provider/probes/user/elf.h"

#include <sys/mman.h>
#include <unistd.h>

#define MAX_OPERANDS 256 /* bytes */

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool resolve(void *arg G_GNUC_UNUSED, const char *symbol, uint64_t *addr)
{
	*addr = g_str_hash(symbol);
	return *addr % 2;
}

static void check_site(const struct fbt_user_site *site)
{
	g_assert(site->arg_count <= FBT_ARG_COUNT);
	for (int i = 0; i < site->arg_count; i++) {
		const struct fbt_user_arg *arg = &site->args[i];

		g_assert(arg->base < FBT_REGS_WORDS || arg->base == FBT_NO_WORD);
		g_assert(arg->index < FBT_REGS_WORDS || arg->index == FBT_NO_WORD);
		g_assert(arg->source < FBT_USER_SOURCE_COUNT && arg->form < 2 * FBT_FORM_SIGNED);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	g_autofree char *text = g_strndup(size ? (const char *)data : "", MIN(size, MAX_OPERANDS));
	int fd = memfd_create("program", MFD_CLOEXEC);
	struct fbt_user_site site = { 0 };
	struct user_elf elf;

	operands_parse(text, 0x1000, resolve, NULL, &site);
	check_site(&site);
	g_assert(write(fd, data, size) == (ssize_t)size);
	user_elf_read(fd, &elf, NULL);
	for (guint i = 0; i < elf.notes->len; i++) {
		const struct user_note *note = &g_array_index(elf.notes, struct user_note, i);

		g_assert(note->site.offset < size &&
			 (data[note->site.offset] == 0x90 || data[note->site.offset] == 0x0f));
		check_site(&note->site);
	}
	user_elf_clear(&elf);
	close(fd);
	return 0;
}
