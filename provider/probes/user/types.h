/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The types of a user probe's args[], packed into the low bits of its value, so that a recording
 * has them without the file. A pointer is an integer here, since it is not the kernel's.
 */
#ifndef PROVIDER_PROBES_USER_TYPES_H
#define PROVIDER_PROBES_USER_TYPES_H

#include "provider/probes/catalog.h"

#define USER_TYPES_BITS (4 * FBT_ARG_COUNT)

uint64_t user_function_types(struct fbu_image *image, uint64_t function, bool is_return);
uint64_t user_note_types(const struct fbt_user_site *site);
/* False if they are not known. Other bits of @value are ignored. */
bool user_types_decode(uint64_t value, struct probe_args *args);

#endif
