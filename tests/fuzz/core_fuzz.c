// SPDX-License-Identifier: GPL-2.0
/* Any bytes as the file of a crash dump: its headers, notes, pages and page tables. */
#include "tests/fuzz/memory_file.h"
#include "tests/programs/tiny-core.h"
#include "unwind/core/memory.h"

#include <fbunwind/core.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void read_memory(const char *path)
{
	static struct core_memory memory;
	uint8_t bytes[3 * TINY_PAGE];
	struct core_file file;

	core_memory_init(&memory, &file);
	if (!core_file_open(&file, path, NULL) && file.vmcoreinfo &&
	    core_memory_use(&memory, file.vmcoreinfo)) {
		core_memory_read(&memory, TINY_START + 1, bytes, sizeof(bytes));
		core_memory_read(&memory, TINY_START + 2 * TINY_PAGE, bytes, TINY_PAGE);
		core_memory_read(&memory, TINY_HUGE_START + TINY_IN_HUGE * TINY_PAGE, bytes, 8);
	}
	core_memory_clear(&memory);
	core_file_close(&file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *path = memory_file(data, size);
	struct fbu_error err;
	struct fbu_core *core;

	fbu_file_is_core(path);
	read_memory(path);
	fbu_core_open(path, &core, &err);
	fbu_core_close(core);
	return 0;
}
