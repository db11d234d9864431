/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Unpacking a chunk one entry at a time. That takes zlib's 40 KB and the packed bytes, where the
 * whole chunk would take 256 KB.
 */
#ifndef PROVIDER_RECORDING_INFLATER_H
#define PROVIDER_RECORDING_INFLATER_H

#include "provider/recording/format.h"

struct inflater;

/* Copies the @size bytes of @stream, which must be known to unpack into well-formed entries. */
struct inflater *inflater_new(const void *stream, size_t size);
void inflater_free(struct inflater *inflater);
/* There must be another entry. It is 8-byte aligned, and valid until the next call. */
struct recording_entry *inflater_next(struct inflater *inflater);

#endif
