/* SPDX-License-Identifier: GPL-2.0 */
/* A BTF type as C, with the offset and size of each member. */
#ifndef CONSUMER_FBTRACE_LAYOUT_H
#define CONSUMER_FBTRACE_LAYOUT_H

#include <glib.h>
#include <stdint.h>

struct btf;

/* "struct", "union", "enum", or "" for a type that C names without a keyword. */
const char *layout_keyword(const struct btf *btf, uint32_t id);
/*
 * Appends the definition of a named type; for a typedef, that of its struct, union or enum too.
 * @btf must be sound, as an image's is. Escapes nothing.
 */
void layout_append(GString *out, const struct btf *btf, uint32_t id);

#endif
