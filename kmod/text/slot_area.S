/* SPDX-License-Identifier: GPL-2.0 */
/* Room for the slots. No exported function allocates executable memory, so it is part of our text. */
#include "kmod/text/slots.h"

#include <asm/nospec-branch.h>

	.section .text.slots, "ax"
	.balign 64
	.globl fbtrace_slots
fbtrace_slots:
	ANNOTATE_NOENDBR
	.rept SLOT_COUNT * SLOT_SIZE / 10
	.byte 0x66, 0x2e, 0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0
	.endr
	int3
