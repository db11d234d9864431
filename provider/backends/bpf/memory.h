/* SPDX-License-Identifier: GPL-2.0 */
/* How much of the machine's memory the backend may take. */
#ifndef PROVIDER_BACKENDS_BPF_MEMORY_H
#define PROVIDER_BACKENDS_BPF_MEMORY_H

#include <glib.h>
#include <stdint.h>
#include <string.h>

/* Half of what is available, in bytes; with no limit if the kernel does not say. */
static inline uint64_t spare_memory(void)
{
	static const char key[] = "\nMemAvailable:";
	g_autofree char *text = NULL;
	const char *line =
		g_file_get_contents("/proc/meminfo", &text, NULL, NULL) ? strstr(text, key) : NULL;

	return line ? (g_ascii_strtoull(line + strlen(key), NULL, 10) << 10) / 2 : UINT64_MAX;
}

#endif
