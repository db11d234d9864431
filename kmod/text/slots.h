/* SPDX-License-Identifier: GPL-2.0 */
/* The pool of slots, which all sessions share. It is part of the module's own text. */
#ifndef KMOD_TEXT_SLOTS_H
#define KMOD_TEXT_SLOTS_H

#include "kmod/trap/slot.h"

#define SLOT_COUNT 24576

#ifndef __ASSEMBLER__
#include "kmod/kernel/decode.h"

/* The slot's address, or 0 if there is none that can run it. Needs patch_lock(). */
unsigned long slot_make(unsigned long addr, const u8 *bytes, const struct decoded *insn);
/* No int3 leads to it any more. Under control_lock, as are the others. */
void slot_free(unsigned long slot);
/* Makes sure of room for @count, as far as freed slots allow. Not under patch_lock(). */
void slots_reclaim(size_t count);
#endif

#endif
