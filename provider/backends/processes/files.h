/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The files that processes have mapped. Each is opened at once and kept open, so that it can be
 * read after its process, its mount and its name have gone; it joins the image on first use.
 *
 * Calls that take a struct file_table must not overlap. Those that take an image belong to the
 * image's thread.
 */
#ifndef PROVIDER_BACKENDS_PROCESSES_FILES_H
#define PROVIDER_BACKENDS_PROCESSES_FILES_H

#include "provider/backends/processes/procfs.h"

#include <fbunwind/process.h>

#define MAX_LINEAGE 6

struct file_table;
struct mapped_file;

/* Where to look for the file of a mapping. */
struct file_search {
	const struct mapping_report *mapping;
	/* The task that made it, then its ancestors, which may outlive it in its root; then 0. */
	uint32_t lineage[MAX_LINEAGE];
	int64_t date; /* of a mapping from the side band, in ns since the epoch; 0 for one from
			 /proc */
};

struct file_table *files_new(void);
/* No file may still be held. Accepts NULL. */
void files_free(struct file_table *files);
/* A new reference, also if the file cannot be opened. NULL if the mapping is of no file. */
struct mapped_file *files_get(struct file_table *files, const struct file_search *search);
/* Closes the files that nobody has held for a while, and takes them out of @image. */
void files_sweep(struct file_table *files, struct fbu_image *image);

/* From any thread. Their types are those that a range_map wants. */
void *file_hold(void *file);
void file_release(void *file);

const char *file_path(const struct mapped_file *file);
/*
 * Gives the file's base in @image, and returns NULL; or a static phrase that says why it has none.
 * The first time that it fails for a cause worth telling, *@notice is a message to be freed.
 */
const char *file_load(struct mapped_file *file, struct fbu_image *image, uint64_t *base,
		      char **notice);

#endif
