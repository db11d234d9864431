/* SPDX-License-Identifier: GPL-2.0 */
/* Each CPU's two aggregation tables, for a script that runs in the kernel. */
#ifndef PROVIDER_BACKENDS_BPF_TABLES_H
#define PROVIDER_BACKENDS_BPF_TABLES_H

#include "provider/backends/backend.h"
#include "provider/backends/bpf/translate/script.h"

/* Owns the descriptors and the mappings. */
struct tables {
	uint32_t cpu_count;
	size_t size;
	bool lowered; /* to fit in memory */
	int *fds; /* of a map that holds both; -1 for a CPU that has none */
	char **memory;
	uint32_t bucket_count;
	GByteArray *held; /* entries from after a module change that the image lacks */
};

/* For the CPUs that have a ring in @ring_fds. Sets the tables' sizes in @script. */
int tables_open(const struct backend_config *config, struct script *script, const int *ring_fds,
		uint32_t cpu_count, struct tables **tables, struct fbu_error *err);
/* Gives them to a CPU that has none. On failure it still has none. */
int tables_add(struct tables *tables, uint32_t cpu);
/* Accepts NULL. */
void tables_close(struct tables *tables);

/*
 * Gives @take the entries of the tables of @turn, which no CPU is filling, and empties those. It
 * holds back what came after more than @module_changes.
 */
int tables_take(struct tables *tables, uint64_t turn, uint64_t module_changes,
		int (*take)(void *arg, const void *entries, size_t size), void *arg);

#endif
