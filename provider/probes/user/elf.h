/* SPDX-License-Identifier: GPL-2.0 */
/* What probes need from a program's file, beyond its image. The file is not trusted. */
#ifndef PROVIDER_PROBES_USER_ELF_H
#define PROVIDER_PROBES_USER_ELF_H

#include <fbtrace_abi.h>
#include <fbunwind/error.h>

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

#define USER_MAX_NOTES 65536

/* One site of a USDT probe, from .note.stapsdt. */
struct user_note {
	char *provider;
	char *name; /* with "-" for each "__" */
	uint64_t addr; /* in the file's own terms */
	struct fbt_user_site site; /* its offset, semaphore and arguments */
};

struct user_elf {
	bool is_fixed; /* it is loaded at the addresses that it has */
	GArray *segments; /* GElf_Phdr, of PT_LOAD */
	GHashTable *resolvers; /* the addresses of the indirect functions */
	GArray *notes;
	struct fbu_error bad_notes; /* why there are none, or "" */
};

/* Leaves something for user_elf_clear() even if it fails. */
int user_elf_read(int fd, struct user_elf *elf, struct fbu_error *err);
void user_elf_clear(struct user_elf *elf);
/* Where the byte at @addr is in the file, if a segment with all of the PF_* @flags has it; or 0. */
uint64_t user_elf_offset(const struct user_elf *elf, uint64_t addr, uint32_t flags);

/* operands.c */

/* False if the file has no such symbol, or several. */
typedef bool operand_resolver(void *arg, const char *symbol, uint64_t *addr);

/*
 * Reads a note's "-4@%eax 8@16(%rsp)", of a site at @addr. One that it cannot is FBT_USER_UNKNOWN.
 */
void operands_parse(const char *text, uint64_t addr, operand_resolver *resolve, void *arg,
		    struct fbt_user_site *site);

#endif
