/* SPDX-License-Identifier: GPL-2.0 */
/* The tables that the analysis is held against: a kernel's ORC, and a program's .eh_frame. */
#ifndef UNWIND_REPORT_ORACLE_H
#define UNWIND_REPORT_ORACLE_H

#include "unwind/analysis/frame.h"

struct verdict {
	bool disagrees;
	const char *cause; /* NULL if they agree */
};

#define AGREE ((struct verdict){ false, NULL })
#define UNDECIDED(cause) ((struct verdict){ false, cause })
#define DISAGREE(cause) ((struct verdict){ true, cause })

struct oracle {
	/* Appends to @starts, of uint64_t, where each function and part starts, in any order. */
	void (*list)(struct fbu_image *image, GArray *starts);
	bool (*describes)(struct fbu_image *image, uint64_t addr);
	/* Of an instruction that it describes; @in_call as for fbu_frame_rule(). */
	struct verdict (*compare)(const struct replay *replay, bool in_call);
};

extern const struct oracle orc_oracle, cfi_oracle;

#endif
