/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The text of the kernel and of each module, with the tables that point into it. Context: under
 * control_lock. A region is freed when its module goes, so a pointer to one is good only while that
 * lock is held.
 */
#ifndef KMOD_TEXT_REGION_H
#define KMOD_TEXT_REGION_H

#include <fbtrace_abi.h>

#include <linux/module.h>

struct region {
	struct list_head link;
	struct module *module; /* NULL for the kernel */
	struct fbt_module_event layout;
	u32 *reserved; /* sorted offsets in the text; made on first use */
	size_t reserved_count;
};

extern struct list_head regions;

int regions_init(void);
void regions_exit(void);

/* These return NULL if there is none. */
struct region *region_at(unsigned long addr);
struct region *region_of_module(const struct module *module);
/* A region for a module that is loading or loaded, not yet in the list. */
struct region *region_new(struct module *module, gfp_t gfp);
/* Its module's init has returned. */
void region_started(struct region *region);
void region_free(struct region *region);

#define REGION_MAX_AREAS 8

/* The module's memory: just what is freed after its init, or else all of it. Returns the count. */
int region_areas(const struct region *region, bool init_only, struct fbt_range *areas);

/* Whether the kernel rewrites the instruction at @addr, or looks its address up. */
enum fbt_refusal region_check_reserved(struct region *region, unsigned long addr);

#endif
