/* SPDX-License-Identifier: GPL-2.0 */
/* What -l and -v print. */
#ifndef CONSUMER_FBTRACE_LIST_H
#define CONSUMER_FBTRACE_LIST_H

#include "consumer/compiler/program.h"

#include <stdio.h>

/* Lists the probes that @program enables. */
void list_probes(FILE *file, struct catalog *catalog, const struct program *program, bool verbose);
/* The least stable of the providers whose probes @program enables. */
void list_stability(FILE *file, const struct program *program, const char *title);

#endif
