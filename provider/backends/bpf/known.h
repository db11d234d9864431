/* SPDX-License-Identifier: GPL-2.0 */
/* Adding the stacks that the consumer has unwound to the tree that the programs follow. */
#ifndef PROVIDER_BACKENDS_BPF_KNOWN_H
#define PROVIDER_BACKENDS_BPF_KNOWN_H

#include "provider/backends/backend.h"
#include "provider/backends/bpf/machine.h"

/* @frames is the mapped table, of KNOWN_FRAMES. False if the lesson adds nothing to it. */
bool known_learn(struct known_frame *frames, const struct backend_lesson *lesson);

#endif
