/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ways of attaching that are cheaper than a kprobe for each site: fentry, raw tracepoints, and
 * one link for many functions. Each is only tried, and what it does not take is left to sites.h.
 */
#ifndef PROVIDER_BACKENDS_BPF_LINKS_H
#define PROVIDER_BACKENDS_BPF_LINKS_H

#include "provider/backends/bpf/sites.h"

/* The kernel takes about a tenth of a second to remove each kprobe. */
#define MAX_SINGLE_PROBES 1000

struct planned {
	const struct probe *probe;
	struct site_probe site;
	uint32_t needs, args; /* as in struct routine */
	uint64_t layout; /* of a tracepoint's arguments */
	const char *refusal; /* why it cannot be attached, or NULL; interned */
	bool is_attached;
};

struct links;

/*
 * Attaches those of @probes, an array of struct planned, that it can, and marks them. If
 * @finds_args, stacks are unwound with their arguments. @programs must outlive the result.
 */
struct links *links_attach(struct programs *programs, struct sites *sites, struct fbu_image *image,
			   GArray *probes, bool finds_args);
/* Detaches them. Accepts NULL. */
void links_free(struct links *links);

/* Just before the probes may fire. */
void links_start(struct links *links);
/* Once they have stopped: adds to @drops the hits that the kernel kept from the programs. */
void links_stop(struct links *links, uint64_t drops[FBT_DROP_SLOTS]);

#endif
