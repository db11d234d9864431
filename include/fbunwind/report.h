/* SPDX-License-Identifier: GPL-2.0 */
/* Reports on the block analysis itself: one function as text, or all of them against a table. */
#ifndef FBUNWIND_REPORT_H
#define FBUNWIND_REPORT_H

#include <fbunwind/image.h>

/*
 * Describes the function that holds @addr: all of it, or with @only_there that instruction. The
 * caller frees @text with free(). It holds names as the image has them, which may be any bytes.
 */
int fbu_explain(struct fbu_image *image, uint64_t addr, bool only_there, char **text,
		struct fbu_error *err);

/*
 * A site where the analysis and the table do not simply agree. It lasts until the callback returns.
 */
struct fbu_check_finding {
	const struct fbu_symbol *symbol;
	uint64_t addr;
	bool disagrees; /* else the analysis is undecided */
	const char *cause; /* a static phrase */
};

/*
 * The caller sets @size to the struct's, here and below, so that a later release can add members.
 */
struct fbu_check_options {
	size_t size;
	bool every_instruction; /* is a site, not only each call */
	void (*found)(void *arg, const struct fbu_check_finding *finding); /* or NULL */
	void *arg;
};

struct fbu_check_totals {
	size_t size;
	uint64_t functions;
	uint64_t unreadable; /* more functions, whose code is gone */
	uint64_t sites; /* the sum of the next three */
	uint64_t agree;
	uint64_t disagree;
	uint64_t undecided;
	uint64_t without_orc; /* more sites, where there is nothing to compare with */
	uint64_t args_total; /* the parameters of each site's function */
	uint64_t args_recovered; /* those that its own frame holds there */
};

/* Compares the analysis of every function with a kernel's ORC or a program's .eh_frame. */
int fbu_check(struct fbu_image *image, const struct fbu_check_options *options,
	      struct fbu_check_totals *totals, struct fbu_error *err);

#endif
