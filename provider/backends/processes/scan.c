// SPDX-License-Identifier: GPL-2.0
/* Reads a process's executable mappings and threads from /proc, and opens its files. */
#include "provider/backends/processes/scan.h"

#include <string.h>

/* /proc gives paths from our root, and the process knows them from its own. */
static const char *within_root(const char *path, const char *root)
{
	return root && g_str_has_prefix(path, root) && path[strlen(root)] == '/' ?
		       path + strlen(root) :
		       path;
}

static void add_regions(struct file_table *files, struct process_space *space, uint32_t tid,
			char *maps)
{
	g_autofree char *program = procfs_read_link(tid, "exe");
	g_autofree char *root = procfs_read_link(tid, "root");
	struct mapping_report mapping;
	bool generates = false;

	while (procfs_next_mapping(&maps, &mapping)) {
		bool is_program = !g_strcmp0(mapping.name, program);
		struct valued_range region = { mapping.start, mapping.end, mapping.offset, NULL };

		if (!strcmp(mapping.name, "[vsyscall]"))
			continue;
		mapping.name = within_root(mapping.name, root);
		region.value = files_get(files, &(struct file_search){ &mapping, { tid }, 0 });
		space_map(space, &region, is_program);
		if (region.value)
			file_release(region.value);
		generates |= !region.value;
	}
	if (generates)
		space->perf_map = perf_map_new(tid);
}

/* A first thread that has exited before the others is still listed, with no mappings. */
struct process_space *scan_process(struct file_table *files, uint32_t pid)
{
	g_autoptr(GArray) threads = procfs_threads(pid);
	struct process_space *space = space_new(pid);
	g_autofree char *maps = NULL;

	for (guint i = 0; i < threads->len; i++) {
		uint32_t tid = g_array_index(threads, uint32_t, i);

		if (!maps) {
			maps = procfs_read(tid, "maps");
			if (!maps || !*maps) {
				g_clear_pointer(&maps, g_free);
				continue;
			}
			add_regions(files, space, tid, maps);
		}
		g_hash_table_add(space->threads, GUINT_TO_POINTER(tid));
	}
	return space;
}
