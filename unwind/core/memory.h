/* SPDX-License-Identifier: GPL-2.0 */
/* A dumped kernel's virtual memory, through its own page tables. */
#ifndef UNWIND_CORE_MEMORY_H
#define UNWIND_CORE_MEMORY_H

#include "unwind/core/file.h"

#define CORE_CACHED_PAGES 256

struct core_memory {
	struct core_file *file;
	uint64_t top_table; /* its physical address */
	uint64_t address_mask; /* of an entry in a table */
	unsigned int levels;
	GHashTable *missed; /* the physical pages that were wanted and could not be had */
	size_t missing[PAGE_FATE_COUNT]; /* how many of those had each fate */
	bool is_guessing;
	uint64_t cached[CORE_CACHED_PAGES]; /* each page's address, or CORE_NO_PAGE */
	uint8_t pages[CORE_CACHED_PAGES][CORE_PAGE_SIZE];
};

void core_memory_init(struct core_memory *memory, struct core_file *file);
void core_memory_clear(struct core_memory *memory);
/* Takes the page tables that @vmcoreinfo names. False if it names none. */
bool core_memory_use(struct core_memory *memory, const char *vmcoreinfo);
bool core_memory_translate(struct core_memory *memory, uint64_t addr, uint64_t *physical);
/* An fbu_reader whose @arg is the memory. */
int core_memory_read(void *arg, uint64_t addr, void *buf, size_t size);
/* The same, but a page that it misses is not counted. */
int core_memory_guess(void *arg, uint64_t addr, void *buf, size_t size);

#endif
