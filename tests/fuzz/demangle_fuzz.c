// SPDX-License-Identifier: GPL-2.0
/* Any bytes as a symbol's name, demangled into a small buffer and a large one. */
#include <fbunwind/names.h>

#include <glib.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	g_autofree char *name = g_strndup(size ? (const char *)data : "", size);

	for (size_t room = 16; room <= FBU_DEMANGLED_SIZE; room *= 64) {
		g_autofree char *buf = g_malloc(room);

		if (fbu_name_demangle(name, buf, room) == buf && strlen(buf) >= room)
			abort();
	}
	return 0;
}
