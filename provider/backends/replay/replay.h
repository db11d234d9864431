/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The replay backend: delivers the firings of one or more recordings, BEGIN and END included, on
 * the recorded clock. Its polls never wait, and each delivers a bounded number of firings.
 */
#ifndef PROVIDER_BACKENDS_REPLAY_REPLAY_H
#define PROVIDER_BACKENDS_REPLAY_REPLAY_H

#include "provider/backends/backend.h"

extern const struct backend_ops replay_backend;

#endif
