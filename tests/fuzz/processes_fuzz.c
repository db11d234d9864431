// SPDX-License-Identifier: GPL-2.0
/* Reads any bytes as a perf map, as a maps file of /proc, and as the records of the side band. */
#include "provider/backends/processes/perf_map.h"
#include "provider/backends/processes/sideband.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Each range is part of its function, and comes after the one before. */
static gboolean check_name(void *key, void *value G_GNUC_UNUSED, void *last_end)
{
	const struct valued_range *range = key;
	const struct jit_function *function = range->value;

	if (range->start < *(uint64_t *)last_end || range->start >= range->end ||
	    range->offset + (range->end - range->start) > function->size || !*function->name ||
	    strpbrk(function->name, "\n\033"))
		abort();
	*(uint64_t *)last_end = range->end;
	return false;
}

/* In two pieces, as a file that grows. */
static void read_perf_map(const char *text, size_t size)
{
	struct range_map names;
	uint64_t last_end = 0;
	size_t done;

	ranges_init(&names, g_rc_box_acquire, g_rc_box_release);
	done = perf_map_parse(text, size / 2, &names);
	done += perf_map_parse(text + done, size - done, &names);
	if (done > size || memchr(text + done, '\n', size - done))
		abort();
	g_tree_foreach(names.tree, check_name, &last_end);
	ranges_destroy(&names);
}

static void check_mapping(const struct mapping_report *mapping, size_t size)
{
	if (mapping->start >= mapping->end || strlen(mapping->name) > size)
		abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	g_autofree char *text = g_strndup((const char *)data, size);
	struct sideband_record record;
	struct mapping_report mapping;

	read_perf_map((const char *)data, size);
	for (char *at = text; procfs_next_mapping(&at, &mapping);)
		check_mapping(&mapping, size);
	for (size_t at = 0; sideband_next(data, size, &at, &record);) {
		if (record.kind == SIDEBAND_MAP)
			check_mapping(&record.mapping, size);
	}
	return 0;
}
