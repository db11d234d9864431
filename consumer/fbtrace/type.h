/* SPDX-License-Identifier: GPL-2.0 */
/* --type: a kernel type's definition. */
#ifndef CONSUMER_FBTRACE_TYPE_H
#define CONSUMER_FBTRACE_TYPE_H

#include <fbunwind/error.h>

#include <stdio.h>

/*
 * Prints each type that @text names, as in "struct file", "pid_t" or "struct ext4`ext4_sb_info".
 * Types are those of the file @recording, or of the running kernel if that is NULL; no backend is
 * opened. Fails, with near names, if there is none.
 */
int type_show(FILE *file, const char *text, const char *recording, struct fbu_error *err);

#endif
