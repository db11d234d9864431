/* SPDX-License-Identifier: GPL-2.0 */
/* The programs and libraries that a description names: finding them, and keeping them open. */
#ifndef PROVIDER_PROBES_USER_FILES_H
#define PROVIDER_PROBES_USER_FILES_H

#include "provider/probes/user/elf.h"

#include <fbunwind.h>
#include <sys/stat.h>

struct user_file {
	struct stat status;
	bool is_overlaid;
	int fd; /* -1 while nothing in it is probed */
	char *path;
	struct user_elf elf;
	struct fbu_error fault; /* why it cannot be used, or "" */
	/* See user_file_load(). */
	struct fbu_image *image;
	uint64_t base;
	const char *module;
	const char *warning; /* the image's first, or NULL */
	bool is_go;
};

/* A file as one description came by it. */
struct user_module {
	struct user_file *file;
	char *name;
	bool is_program; /* the process's own */
};

/* A list for the functions below, which owns the files. */
GPtrArray *user_files_new(void);
GArray *user_modules_new(void);

/* Whether the glob @pattern names a module: whole, up to a dot, by a path, or as a.out. */
bool user_module_matches(const char *pattern, const char *name, bool is_program);

/*
 * Appends the struct user_module that @pattern names, of those that process @pid has mapped. With a
 * @pid of 0 it looks at every process, and then where programs and libraries are installed. A path
 * names its file, mapped or not. With @only_with_notes, other files are not kept open.
 * -EREMOTE says that a file on FUSE was passed over; the others are appended all the same.
 */
int user_files_find(GPtrArray *files, pid_t pid, const char *pattern, bool only_with_notes,
		    GArray *modules, struct fbu_error *err);
/* The dynamic linker of a process, and where it has that; or NULL. */
struct user_file *user_files_linker(GPtrArray *files, pid_t pid, uint64_t *start);
/* Reads its symbols into an image of its own. False, with the file's @fault, if it cannot. */
bool user_file_load(struct user_file *file);

#endif
