/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whether a function, and an instruction in it, may be probed. The module decides this from the
 * kernel's text alone, whatever user space says. All need patch_lock().
 */
#ifndef KMOD_TEXT_VET_H
#define KMOD_TEXT_VET_H

#include "kmod/kernel/decode.h"
#include "kmod/text/region.h"

struct vetted {
	struct region *region;
	unsigned long start;
	unsigned long size;
	unsigned long ftrace_site; /* or 0 */
	unsigned long body; /* past endbr64 and the ftrace site */
	unsigned long swept_from, swept_to; /* how far its instructions have been counted off */
};

/* Fills in @function for vet_site(), which is good until control_lock is dropped. */
enum fbt_refusal vet_function(unsigned long addr, struct vetted *function);
/* Decodes the site into @insn. */
enum fbt_refusal vet_site(struct vetted *function, const struct fbt_site *site,
			  struct decoded *insn);
/* The address of the function's ftrace call, or of the nop in its place; or 0. */
unsigned long vet_ftrace_site(struct region *region, unsigned long function);

/* Drops what is remembered about the range. */
void vet_forget(const struct fbt_range *text);

#endif
