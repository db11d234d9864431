/* SPDX-License-Identifier: GPL-2.0 */
/* Compares the block analysis of every function with the kernel's ORC tables. */
#ifndef UNWIND_REPORT_CHECK_H
#define UNWIND_REPORT_CHECK_H

#include <fbunwind/image.h>

/* A site where the two do not simply agree. */
struct check_finding {
	const struct fbu_symbol *symbol;
	uint64_t addr;
	bool disagrees; /* else the analysis is undecided */
	const char *cause; /* a static phrase */
};

struct check_options {
	bool every_instruction; /* is a site, not only each call */
	void (*found)(void *arg, const struct check_finding *finding);
	void *arg;
};

struct check_totals {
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

int fbu_check(struct fbu_image *image, const struct check_options *options,
	      struct check_totals *totals, struct fbu_error *err);

#endif
