/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What differs between a kernel and a program: the graph, the analysis and the walker ask these
 * operations, and know no symbol by name. unwind/platform/ has the two sets.
 */
#ifndef UNWIND_PLATFORM_H
#define UNWIND_PLATFORM_H

#include <fbunwind/image.h>

struct analysis;
struct facts;
struct fbu_walker;
struct function;
struct functions;
struct graph;
struct holding;
struct landmarks;
struct opening;
struct replay;
struct rule;
struct target;

/* An operation that a platform has no use for is NULL. */
struct platform {
	/* Graphs. Each mends @target, which comes as a plain function, or as no function at all. */
	void (*classify_named)(struct fbu_image *image, const struct fbu_symbol *symbol,
			       struct target *target);
	void (*classify_unnamed)(struct fbu_image *image, uint64_t addr, struct target *target);
	/* From the first @size bytes of the function at @addr. */
	struct opening (*parse_opening)(struct fbu_image *image, uint64_t addr,
					const uint8_t *bytes, size_t size);

	/* Analysis. Says how a function whose graph has been built is entered. */
	void (*introduce)(struct analysis *analysis, struct landmarks *landmarks);
	/*
	 * Why a function that leaves as it should may still not be called at its symbol, or NULL.
	 */
	const char *(*doubt)(const struct graph *graph);
	bool i386_uses_registers; /* for arguments, even in a function that reads none of them */

	/* Walking. Fills in the rule of a pc that is special, and says whether it was. */
	bool (*make_special_rule)(struct fbu_walker *walker, struct rule *rule);
	/* Whether a frame may stand at the rule's pc, which no symbol holds. */
	bool (*allows_nameless)(struct fbu_image *image, const struct rule *rule);
	/*
	 * For a call whose callee and arguments are chosen from memory. The first adds to what the
	 * call at @replay hands over, and may add up to SYSCALL_ARGS holdings. If it sets
	 * @dispatches, the second gives the callee of that number, or NULL.
	 */
	void (*describe_call)(const struct replay *replay, struct facts *facts);
	struct function *(*dispatched_to)(struct functions *functions, uint64_t number);
	/* Whether @function does the choosing itself, so that a dispatching call has called it. */
	bool (*is_dispatcher)(const struct function *function);
};

const struct platform *platform_of(const struct fbu_image *image);

#endif
