/* SPDX-License-Identifier: GPL-2.0 */
/* The backend with no module: BPF programs capture firings, and the consumer runs the script. */
#ifndef PROVIDER_BACKENDS_BPF_BPF_H
#define PROVIDER_BACKENDS_BPF_BPF_H

#include "provider/backends/backend.h"

extern const struct backend_ops bpf_backend;

#endif
