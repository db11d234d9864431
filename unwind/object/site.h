/* SPDX-License-Identifier: GPL-2.0 */
/* Sites: places in code where control does more than the bytes show. */
#ifndef UNWIND_OBJECT_SITE_H
#define UNWIND_OBJECT_SITE_H

#include <stdint.h>

/* Recordings hold these numbers. */
enum fbu_site_kind {
	FBU_SITE_JUMP_LABEL, /* a nop or a jump to @target */
	FBU_SITE_EXCEPTION, /* a fault resumes at @target; @data is the kernel's type word */
	FBU_SITE_BUG, /* a ud2; with FBU_BUG_WARNING in @data, the next instruction runs after it */
	FBU_SITE_STATIC_CALL, /* a call or what stands in for one; a jump with FBU_STATIC_TAIL */
	/* Files only: @length bytes may give way to the @data bytes at @target, and nops. */
	FBU_SITE_ALTERNATIVE,
	/* Programs only. A throw in the @data bytes lands at @target, and frees @length words. */
	FBU_SITE_LANDING,
	FBU_SITE_PART, /* the function that starts here has a nameless part at @target */
	FBU_SITE_PART_OF, /* the nameless part that starts here is of the function at @target */
	FBU_SITE_SHARED, /* other code jumps into the middle of the function that starts here */
	FBU_SITE_RETURNS_TWICE, /* a call of what may be setjmp() or vfork() */
	FBU_SITE_ONLY_CALLED, /* nothing jumps or points to the function that starts here */
	FBU_SITE_KIND_COUNT,
};

#define FBU_BUG_WARNING 1U
#define FBU_STATIC_TAIL 1U

struct fbu_site {
	uint64_t addr;
	uint64_t target;
	uint32_t data;
	uint8_t kind;
	uint8_t length;
};

static inline int compare_sites(const void *left, const void *right)
{
	const struct fbu_site *a = left, *b = right;

	return (a->addr > b->addr) - (a->addr < b->addr);
}

#endif
