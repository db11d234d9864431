/* SPDX-License-Identifier: GPL-2.0 */
/* The operations of struct platform for Linux kernels. */
#ifndef UNWIND_PLATFORM_KERNEL_H
#define UNWIND_PLATFORM_KERNEL_H

#include "unwind/graph/opening.h"
#include "unwind/graph/target.h"
#include "unwind/platform.h"
#include "unwind/walk/walker.h"

/* kernel_targets.c */
void kernel_classify_named(struct fbu_image *image, const struct fbu_symbol *symbol,
			   struct target *target);
void kernel_classify_unnamed(struct fbu_image *image, uint64_t addr, struct target *target);
/* Whether @addr is call depth tracking's instruction in the padding before @function. */
bool kernel_is_padded_entry(struct fbu_image *image, uint64_t addr, struct fbu_symbol *function);

/* kernel_opening.c */
struct opening kernel_parse_opening(struct fbu_image *image, uint64_t addr, const uint8_t *bytes,
				    size_t size);

/* kernel_entrance.c */
void kernel_introduce(struct analysis *analysis, struct landmarks *landmarks);
const char *kernel_doubt(const struct graph *graph);

/* kernel_rules.c */
bool kernel_make_special_rule(struct fbu_walker *walker, struct rule *rule);
bool kernel_allows_nameless(struct fbu_image *image, const struct rule *rule);

/* kernel_syscall.c */
void kernel_describe_call(const struct replay *replay, struct facts *facts);
struct function *kernel_dispatched_to(struct functions *functions, uint64_t number);
bool kernel_is_dispatcher(const struct function *function);

#endif
