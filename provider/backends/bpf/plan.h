/* SPDX-License-Identifier: GPL-2.0 */
/* Working out from a probe's clauses what must be captured when it fires. */
#ifndef PROVIDER_BACKENDS_BPF_PLAN_H
#define PROVIDER_BACKENDS_BPF_PLAN_H

#include "provider/backends/bpf/terms.h"

#include <fbunwind/error.h>

/*
 * Fills in @plan, which keeps no pointer. @own holds the indexes of the probe's clauses, and
 * @on_error those of the ERROR probe's, which run within the firing that faulted. Fails with
 * -EOPNOTSUPP and a phrase that goes after "the BPF backend ".
 */
int plan_make(const struct bytecode *code, const GArray *own, const GArray *on_error,
	      struct plan *plan, struct fbu_error *err);

#endif
