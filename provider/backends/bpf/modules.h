/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The running kernel's image, kept in step with the records. A record is read some time after it
 * fired, so modules come and go in the image only when the records reach that moment, and a copy
 * of a module that has gone is read in its place until then.
 */
#ifndef PROVIDER_BACKENDS_BPF_MODULES_H
#define PROVIDER_BACKENDS_BPF_MODULES_H

#include "provider/backends/bpf/programs.h"

struct modules;

/*
 * Opens the image too, with the modules that are there now. The caller owns both, and closes the
 * image first, since it reads through @modules.
 */
int modules_open(struct modules **modules, struct fbu_image **image, struct fbu_error *err);
/* Accepts NULL. */
void modules_close(struct modules *modules);

/* What the programs must know of struct module. */
struct module_layout modules_layout(struct fbu_image *image);
/* Attaches the programs that report loads and unloads. @programs must outlive @modules. */
int modules_follow(struct modules *modules, struct programs *programs, struct fbu_error *err);

/* The time of the first change that the image lacks, or UINT64_MAX. */
uint64_t modules_next_change(struct modules *modules);
/* Makes that change to the image. */
void modules_apply_change(struct modules *modules);

#endif
