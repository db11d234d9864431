// SPDX-License-Identifier: GPL-2.0
/*
 * Taking fbtrace's own int3s out of a dumped kernel's code. The module keeps the bytes that each
 * has replaced in a hash table; see kmod/trap/site.h. It has no BTF, and may be of another release,
 * so a site counts only if it holds one whole instruction, whose other bytes are those in the code.
 */
#include "unwind/image/kernel/kernel.h"

#include "unwind/x86/op.h"

#include <string.h>

#define INT3 0xcc
#define HASH_BITS 17
#define HASH_FACTOR 0x61c88647U
#define MAX_CHAIN 64

struct __attribute__((packed)) probe_site {
	uint64_t next, addr;
	uint8_t unused[21];
	uint8_t length;
	uint8_t more_unused[6];
	uint8_t type; /* 0 for an int3 */
	uint8_t flags[2];
	uint8_t bytes[X86_MAX_LENGTH];
};

static bool agrees_with_code(struct fbu_image *image, const struct probe_site *site)
{
	uint8_t code[X86_MAX_LENGTH];
	struct x86_op op;

	x86_decode(x86_decoder_get(image->arch), site->bytes, sizeof(site->bytes), site->addr, &op);
	return op.type != X86_INVALID && op.length == site->length &&
	       !image_fetch(image, site->addr, code, op.length) &&
	       !memcmp(code + 1, site->bytes + 1, op.length - 1);
}

static uint8_t byte_under(struct fbu_image *image, uint64_t table, uint64_t addr)
{
	uint32_t bucket = (uint32_t)addr * HASH_FACTOR >> (32 - HASH_BITS);
	struct probe_site site;

	if (image_fetch(image, table + bucket * sizeof(site.next), &site, sizeof(site.next)))
		return INT3;
	for (int i = 0; site.next && i < MAX_CHAIN; i++) {
		if (image_fetch(image, site.next, &site, sizeof(site)))
			break;
		if (site.addr == addr && !site.type && agrees_with_code(image, &site))
			return site.bytes[0];
	}
	return INT3;
}

void kernel_remove_probes(struct fbu_image *image, struct page *page)
{
	struct fbu_symbol symbol;
	uint64_t table;

	if (!image->dumped || range_holds(image->kernel->constants, page->addr) ||
	    !fbu_image_symbol_named(image, "fbtrace", "site_table", &symbol) ||
	    image_fetch(image, symbol.addr, &table, sizeof(table)) || !table)
		return;
	for (size_t i = 0; i < IMAGE_PAGE_SIZE; i++)
		if (page->bytes[i] == INT3)
			page->bytes[i] = byte_under(image, table, page->addr + i);
}
