/* SPDX-License-Identifier: GPL-2.0 */
/* Writing eBPF instructions, with labels. Jumps go only forwards. */
#ifndef PROVIDER_BACKENDS_BPF_TRANSLATE_ASSEMBLER_H
#define PROVIDER_BACKENDS_BPF_TRANSLATE_ASSEMBLER_H

#include "provider/backends/bpf/library.h"

#include <glib.h>
#include <linux/bpf.h>
#include <stdbool.h>
#include <stdint.h>

/* The jumps to it so far, chained through their offsets. Starts as zeros. */
struct label {
	uint32_t last; /* the index after the latest of them */
};

/*
 * Each appends to @code, an array of struct bpf_insn. An offset in it is wrong once it has more
 * than ASM_MAX_INSNS.
 */
#define ASM_MAX_INSNS INT16_MAX

void asm_put(GArray *code, uint8_t opcode, uint8_t to, uint8_t from, int16_t offset, int32_t imm);
/* @op is as BPF_ADD, on all 64 bits. */
void asm_compute(GArray *code, uint8_t op, uint8_t to, uint8_t from);
void asm_compute_imm(GArray *code, uint8_t op, uint8_t to, int32_t imm);
void asm_constant(GArray *code, uint8_t to, uint64_t value);
void asm_swap_bytes(GArray *code, uint8_t reg);
/* @width is as BPF_DW. */
void asm_load(GArray *code, uint8_t width, uint8_t to, uint8_t base, int16_t offset);
void asm_store(GArray *code, uint8_t width, uint8_t base, int16_t offset, uint8_t from);
void asm_store_imm(GArray *code, uint8_t width, uint8_t base, int16_t offset, int32_t imm);

/* These two are finished by the linker. */
void asm_call(GArray *code, enum library_function function);
void asm_shared_address(GArray *code, uint8_t to, uint32_t offset);

void asm_call_helper(GArray *code, enum bpf_func_id helper);
void asm_return(GArray *code);

/* @op is as BPF_JEQ. */
void asm_jump(GArray *code, struct label *label);
void asm_jump_if(GArray *code, uint8_t op, uint8_t left, uint8_t right, struct label *label);
void asm_jump_if_imm(GArray *code, uint8_t op, uint8_t left, int32_t imm, struct label *label);
/* The same on the low 32 bits, for what a function returns as an int. */
void asm_jump_if_int(GArray *code, uint8_t op, uint8_t left, int32_t imm, struct label *label);
/* Returns whether anything jumps there. */
bool asm_place(GArray *code, struct label *label);

#endif
