/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A process's mappings in a recording. Each firing carries those that it needs, and the reasons why
 * other addresses have none. So it depends on no earlier firing, and damage cannot leave it with a
 * stale mapping.
 */
#ifndef PROVIDER_RECORDING_MAPPINGS_H
#define PROVIDER_RECORDING_MAPPINGS_H

#include "provider/recording/record.h"

#include <fbunwind/process.h>

/* Notes what is asked of the process of one firing after another. */
struct mapping_log;

struct mapping_log *mapping_log_new(void);
/* Accepts NULL. */
void mapping_log_free(struct mapping_log *log);
/*
 * A stand-in for the record's @process, which answers as that does, and is valid for as long. If
 * @process is NULL so is the result, and @why is noted instead.
 */
struct fbu_process *mapping_log_watch(struct mapping_log *log, const struct fbt_record *record,
				      struct fbu_process *process, const char *why);
/*
 * @record, with what has been noted for it; valid until the next call. @items is how many items of
 * the image of programs come before it in the file.
 */
const struct fbt_record *mapping_log_attach(struct mapping_log *log,
					    const struct fbt_record *record, uint64_t items);

/* Answers from a recorded firing's parts, which are untrusted. */
struct mapping_reader;

struct mapping_reader *mapping_reader_new(void);
/* Accepts NULL. */
void mapping_reader_free(struct mapping_reader *reader);
/*
 * The process of @record, valid until the next call and while @record and @programs are; or NULL.
 * @programs may be NULL. Reasons, in *@why and from the process, last for ever.
 */
struct fbu_process *mapping_reader_find(struct mapping_reader *reader,
					const struct fbt_record *record, struct fbu_image *programs,
					const char **why);

#endif
