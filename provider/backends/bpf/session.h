/* SPDX-License-Identifier: GPL-2.0 */
/* The backend's own state, which bpf.c runs and enable.c sets up. */
#ifndef PROVIDER_BACKENDS_BPF_SESSION_H
#define PROVIDER_BACKENDS_BPF_SESSION_H

#include "provider/backends/bpf/links.h"
#include "provider/backends/bpf/modules.h"
#include "provider/backends/bpf/rings.h"
#include "provider/backends/bpf/tables.h"

struct bpf {
	struct backend backend;
	const struct backend_config *config;
	struct bytecode code;
	size_t code_size;
	struct modules *modules;
	uint64_t module_changes; /* that the image shows */
	struct rings *rings;
	struct script *script; /* NULL if the consumer runs it */
	struct tables *tables; /* NULL unless that aggregates */
	struct programs programs;
	struct sites *sites;
	struct links *links;
	struct site_probe begin, end;
	uint64_t withheld[FBT_DROP_SLOTS]; /* the kernel does not say on which CPU */
	uint64_t (*drops)[FBT_DROP_SLOTS];
};

int bpf_enable(struct backend *backend, const struct backend_enabling *enablings, size_t count,
	       const struct backend_sink *sink, struct fbu_error *err);
/* Takes back all that that has done but the rings. */
void bpf_unload(struct bpf *bpf);

/* attach.c. @probes has struct planned. Fails only if none can be attached. */
int bpf_attach(struct bpf *bpf, GArray *probes, const struct backend_sink *sink,
	       struct fbu_error *err);
/* The caller frees it. */
char *probe_describe(const struct probe *probe);

#endif
