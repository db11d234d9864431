/* SPDX-License-Identifier: GPL-2.0 */
/* The backend with no kernel: BEGIN, END and tick probes fire in this process. */
#ifndef PROVIDER_BACKENDS_NONE_NONE_H
#define PROVIDER_BACKENDS_NONE_NONE_H

#include "provider/backends/backend.h"

extern const struct backend_ops none_backend;

#endif
