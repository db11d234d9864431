/* SPDX-License-Identifier: GPL-2.0 */
/* Whether bp is a function's frame pointer at one of its instructions, by reading its code. */
#ifndef UNWIND_METHOD_PROLOGUE_H
#define UNWIND_METHOD_PROLOGUE_H

#include <fbunwind/image.h>

enum framing {
	FRAMING_NO_CODE, /* the image does not have the function */
	FRAMING_NONE, /* it keeps no frame pointer */
	FRAMING_UNSURE,
	FRAMING_SET, /* bp points at the caller's bp, below the return address */
	FRAMING_BARE, /* bp is the caller's, and sp points at the return address */
	FRAMING_PUSHED, /* as BARE, with bp pushed */
	FRAMING_FLAGS, /* as BARE, with the flags pushed */
	FRAMING_FTRACE, /* no prologue tells: see trampoline.h */
};

/* With @exact, before the instruction at @pc; else during the call that returns to @pc. */
enum framing prologue_framing(struct fbu_image *image, uint64_t pc, bool exact);

#endif
