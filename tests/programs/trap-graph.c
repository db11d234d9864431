// SPDX-License-Identifier: GPL-2.0
/*
 * usage: trap-graph KALLSYMS DIE-CHAIN LEAVES ROOT...
 * Prints "FUNCTION MODULE CALLER" for everything that the running kernel's code can call from the
 * root functions, and from each die notifier up to fbtrace's. It does not look inside the functions
 * that the file LEAVES names. DIE-CHAIN is that variable's address. The module derives what must
 * not be probed from a list of names and with a decoder of its own; this uses neither.
 */
#include <Zydis/Zydis.h>
#include <bpf/btf.h>
#include <stdio.h>

#include "tests/programs/kernel-memory.h"
#include "tests/programs/kernel-symbols.h"

static GHashTable *leaves, *reached, *decoded;
static GQueue pending = G_QUEUE_INIT;

static void reach(uint64_t addr, const char *caller)
{
	const struct symbol *symbol = symbol_at(addr);

	if (g_hash_table_add(reached, (void *)symbol))
		printf("%s %s %s\n", symbol->name, symbol->module, caller);
	if (!g_hash_table_contains(leaves, symbol->name))
		g_queue_push_tail(&pending, (void *)addr);
}

/*
 * With call depth tracking, a call goes to one shift of a per-CPU word, just before its function.
 */
static uint64_t past_padding(const ZydisDecoder *decoder, uint64_t addr)
{
	uint8_t bytes[ZYDIS_MAX_INSTRUCTION_LENGTH];
	ZydisDecodedInstruction insn;

	kernel_read(bytes, addr, sizeof(bytes));
	if (ZYAN_SUCCESS(
		    ZydisDecoderDecodeInstruction(decoder, NULL, bytes, sizeof(bytes), &insn)) &&
	    insn.mnemonic == ZYDIS_MNEMONIC_SAR &&
	    symbol_at(addr + insn.length)->addr == addr + insn.length)
		return addr + insn.length;
	return addr;
}

/* Follows the code from @addr as far as it runs straight. */
static void follow(const ZydisDecoder *decoder, uint64_t addr)
{
	const struct symbol *symbol = symbol_at(addr);
	ZydisDecodedInstruction insn;
	uint8_t bytes[ZYDIS_MAX_INSTRUCTION_LENGTH];

	/* A call that does not return may be a function's last instruction. */
	while (symbol_at(addr) == symbol && g_hash_table_add(decoded, (void *)addr)) {
		kernel_read(bytes, addr, sizeof(bytes));
		if (!ZYAN_SUCCESS(ZydisDecoderDecodeInstruction(decoder, NULL, bytes, sizeof(bytes),
								&insn)))
			errx(1, "cannot decode %s+0x%lx", symbol->name, addr - symbol->addr);
		addr += insn.length;
		if (insn.raw.imm[0].is_relative)
			reach(past_padding(decoder, addr + insn.raw.imm[0].value.s), symbol->name);
		if (insn.meta.category == ZYDIS_CATEGORY_UNCOND_BR ||
		    insn.meta.category == ZYDIS_CATEGORY_RET ||
		    insn.mnemonic == ZYDIS_MNEMONIC_INT3 || insn.mnemonic == ZYDIS_MNEMONIC_UD2)
			return;
	}
}

static void reach_notifiers(uint64_t chain)
{
	struct btf *btf = btf__load_vmlinux_btf();
	struct {
		uint64_t call, next;
	} block;
	int id = btf ? btf__find_by_name_kind(btf, "atomic_notifier_head", BTF_KIND_STRUCT) : -1;

	if (id < 0)
		errx(1, "the kernel's BTF does not describe notifier chains");
	/* The head is a lock and then the first block's address. */
	kernel_read(&block.next, chain + btf_member_bit_offset(btf__type_by_id(btf, id), 1) / 8,
		    sizeof(block.next));
	do {
		if (!block.next)
			errx(1, "fbtrace is not on the die chain");
		kernel_read(&block, block.next, sizeof(block));
		reach(block.call, "die_chain");
	} while (strcmp(symbol_at(block.call)->module, "fbtrace") != 0);
	btf__free(btf);
}

static void read_leaves(const char *path)
{
	char *rest, *name;

	if (!g_file_get_contents(path, &rest, NULL, NULL))
		err(2, "%s", path);
	while ((name = strsep(&rest, "\n")))
		g_hash_table_add(leaves, name);
}

int main(int argc, char **argv)
{
	ZydisDecoder decoder;

	if (argc < 5)
		errx(2, "usage: trap-graph KALLSYMS DIE-CHAIN LEAVES ROOT...");
	leaves = g_hash_table_new(g_str_hash, g_str_equal);
	reached = g_hash_table_new(NULL, NULL);
	decoded = g_hash_table_new(NULL, NULL);
	read_symbols(argv[1]);
	read_leaves(argv[3]);
	for (int i = 4; i < argc; i++) {
		GSList *root = g_hash_table_lookup(addresses, argv[i]);

		if (!root)
			errx(1, "the kernel has no %s", argv[i]);
		reach((uint64_t)root->data, "root");
	}
	reach_notifiers(strtoull(argv[2], NULL, 16));
	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	while (pending.length)
		follow(&decoder, (uint64_t)g_queue_pop_head(&pending));
	return 0;
}
