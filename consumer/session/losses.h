/* SPDX-License-Identifier: GPL-2.0 */
/* Counting and reporting all that a session loses: faults, drops, unknown values, aborts. */
#ifndef CONSUMER_SESSION_LOSSES_H
#define CONSUMER_SESSION_LOSSES_H

#include "consumer/session/context.h"

struct losses;

/* Each report goes to standard error and to the context's output, which must be open by then. */
struct losses *losses_new(const struct session_context *context);
void losses_free(struct losses *losses);

/* Counts and reports a fault in enabling @epid, which must be one of the program's. */
void losses_fault(struct losses *losses, const struct session_host *host,
		  const struct fbt_record *record, uint32_t epid, const struct fbt_error *error);
/* Counts a drop of the soft engine's. The backend counts its own. */
void losses_drop(struct losses *losses, uint32_t cpu, enum fbt_drop cause);
/* Reports the drops since the last call. */
void losses_report_drops(struct losses *losses, const struct backend_status *status);
void losses_report_abort(struct losses *losses, const char *why);
/* Reports what the output has left out of a profile, beyond what has been reported of it. */
void losses_report_left_out(struct losses *losses);
/* The context has a new output, which has left nothing out. */
void losses_note_new_output(struct losses *losses);
/* A struct output_loss for each cause: all faults, and the drops that have been reported. */
GArray *losses_list(const struct losses *losses);
/* After the last aggregation has been shown. */
void losses_report_totals(struct losses *losses);

#endif
