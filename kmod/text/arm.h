/* SPDX-License-Identifier: GPL-2.0 */
/* Puts hooks on sites and takes them off, in batches. Under control_lock. */
#ifndef KMOD_TEXT_ARM_H
#define KMOD_TEXT_ARM_H

#include "kmod/session.h"

struct arm_request {
	struct probe *probes;
	struct fbt_group *groups; /* well formed; each gets its refusal */
	size_t group_count;
	const struct fbt_site *sites;
	size_t site_count;
};

int arm_init(void);
void arm_exit(void);

/*
 * Arms each group that it can, and sets the refusal of the others. The hooks are the session's
 * until arm_remove_session(), and the request's probes must last as long; the rest of it is not
 * kept.
 */
int arm_groups(struct session *session, const struct arm_request *request);
/* These return when nothing can reach the hooks any more. */
void arm_remove_session(struct session *session);
void arm_remove_range(const struct fbt_range *text);
/* While set, arm_groups() fails. */
void arm_refuse_all(bool refuse);

#endif
