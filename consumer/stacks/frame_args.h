/* SPDX-License-Identifier: GPL-2.0 */
/* Finding the frame that framearg() names. For the files of this folder. */
#ifndef CONSUMER_STACKS_FRAME_ARGS_H
#define CONSUMER_STACKS_FRAME_ARGS_H

#include "consumer/stacks/walks.h"

/* As stacks_frame_arg(), for the record that @walks has selected. */
bool frame_args_find(struct walks *walks, const char *function, uint32_t n, uint64_t *value);

#endif
