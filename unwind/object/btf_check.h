/* SPDX-License-Identifier: GPL-2.0 */
/* Checks of BTF from a file or a recording, which libbpf takes largely on trust. */
#ifndef UNWIND_OBJECT_BTF_CHECK_H
#define UNWIND_OBJECT_BTF_CHECK_H

#include <glib.h>
#include <stdbool.h>

struct btf;

/* True if libbpf can parse @bytes without reading outside them. */
bool btf_header_is_sound(GBytes *bytes);
/*
 * True if every name and type that it refers to exists, and no type contains itself or nests
 * deeply, so that whoever follows them needs no checks of their own.
 */
bool btf_is_sound(const struct btf *btf);

#endif
