// SPDX-License-Identifier: GPL-2.0
/* Gives the mappings that a recorded firing carries as its process. */
#include "provider/backends/replay/saved_processes.h"

static struct fbu_process *find_saved(struct processes *processes, const struct fbt_record *record,
				      const char **why)
{
	struct recording_source *source = ((struct saved_processes *)processes)->source;

	processes->image = source->programs;
	return mapping_reader_find(source->mappings, record, source->programs, why);
}

void saved_processes_init(struct saved_processes *saved, struct recording_source *source)
{
	static const struct processes_ops ops = { .find = find_saved };

	*saved = (struct saved_processes){ { .ops = &ops }, source };
}
