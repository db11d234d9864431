/* SPDX-License-Identifier: GPL-2.0 */
/* What .eh_frame says at one address: how to get the caller's registers from a frame's. */
#ifndef UNWIND_OBJECT_CFI_H
#define UNWIND_OBJECT_CFI_H

#include <fbunwind/walk.h>

/* As a register: the caller's sp. */
#define CFI_CFA FBU_REG_COUNT

/* Recordings hold these structs and numbers. */
enum cfi_kind {
	CFI_UNKNOWN,
	CFI_SAME, /* the register still has the caller's value */
	CFI_VALUE, /* @reg plus @offset */
	CFI_LOAD, /* the word there */
	CFI_UNDEFINED, /* of the return address: this is the outermost frame */
	CFI_KIND_COUNT,
};

struct cfi_place {
	int32_t offset;
	uint8_t kind;
	uint8_t reg;
	uint16_t pad;
};

struct cfi_row {
	struct cfi_place cfa;
	struct cfi_place pc;
	struct cfi_place regs[FBU_REG_COUNT];
	uint32_t is_signal; /* the next frame was interrupted, and its pc is no return address */
	uint32_t pad;
};

#endif
