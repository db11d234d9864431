/* SPDX-License-Identifier: GPL-2.0 */
/* Answering framearg() and onstack() from a record. For the files of this folder. */
#ifndef CONSUMER_STACKS_FRAME_ARGS_H
#define CONSUMER_STACKS_FRAME_ARGS_H

#include "consumer/stacks/walks.h"

/* As stacks_ask(). @record is the one that @walks has selected, and may be NULL. */
enum vm_answer frame_args_ask(struct walks *walks, const struct fbt_record *record,
			      const struct frame_question *question, bool like_probe,
			      uint64_t *value);

#endif
