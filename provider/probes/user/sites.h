/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where a probe on a function of a program goes. A function is an address in its file's image.
 * Those that append struct fbt_user_site return NULL, or a static phrase that says why they
 * appended none. A site's probe is 1, or 0 if it only follows tail calls; its file and process are
 * not set.
 */
#ifndef PROVIDER_PROBES_USER_SITES_H
#define PROVIDER_PROBES_USER_SITES_H

#include "provider/probes/user/files.h"

const char *user_entry_site(struct user_file *file, uint64_t function, GArray *sites);
const char *user_exit_sites(struct user_file *file, uint64_t function, GArray *sites);
/* At each instruction whose offset, in hexadecimal, @pattern matches. Its distance has that. */
const char *user_offset_sites(struct user_file *file, uint64_t function, const char *pattern,
			      GArray *sites);
/* Appends to @functions, of uint64_t, those among which an indirect function's resolver chooses. */
void user_find_candidates(struct user_file *file, uint64_t resolver, GArray *functions);

#endif
