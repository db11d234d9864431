/* SPDX-License-Identifier: GPL-2.0 */
/*
 * D libraries. The files of -L are parsed before the scripts, as if they were part of them. Those
 * of scripts/library/ are built in; each is parsed when one of its names is first needed, and keeps
 * its names apart from the script's.
 */
#ifndef CONSUMER_COMPILER_SYNTAX_LIBRARY_H
#define CONSUMER_COMPILER_SYNTAX_LIBRARY_H

#include "consumer/compiler/compiler.h"

void libraries_init(struct compiler *c);
void libraries_parse_given(struct compiler *c);
/* For "#pragma D depends_on", with the words that follow that. */
void libraries_depend(struct compiler *c, const struct position *at, char **words);
/* Appends the static "provider:::name" of each of the library's probes that two globs match. */
void libraries_find_probes(const char *provider, const char *name, GPtrArray *found);
/* Parses the file that declares one of those. */
void libraries_load_probe(struct compiler *c, const char *name);
/* Offers the names that the built-in files declare. */
void libraries_consider(struct near_name *near);

#endif
