/* SPDX-License-Identifier: GPL-2.0 */
/* Attaching the programs: to kprobes at functions' entries and exits, to tracepoints and timers. */
#ifndef PROVIDER_BACKENDS_BPF_SITES_H
#define PROVIDER_BACKENDS_BPF_SITES_H

#include "provider/backends/bpf/programs.h"
#include "provider/backends/bpf/uprobes.h"
#include "provider/probes/catalog.h"

struct sites;

/* @programs and @image must outlive it. */
struct sites *sites_new(struct programs *programs, struct fbu_image *image);
/* Detaches everything. Accepts NULL. */
void sites_free(struct sites *sites);

/* A catalog_vetter, whose argument is the image. */
int sites_vet(void *image, const uint64_t *functions, size_t count, const char **reasons);

/* Each of these says in @err only why it failed, and leaves the other probes as they were. */
int sites_add_entry(struct sites *sites, uint64_t function, struct site_probe probe,
		    struct fbu_error *err);
/* @exits has the struct fbt_site of every exit, and need last only for the call. */
int sites_add_return(struct sites *sites, uint64_t function, const GArray *exits,
		     struct site_probe probe, struct fbu_error *err);
/* @iterator is the address of the tracepoint's; @layout is as in struct fbt_event. */
int sites_add_tracepoint(struct sites *sites, const char *name, uint64_t iterator, uint64_t layout,
			 struct site_probe probe, struct fbu_error *err);
int sites_add_syscall(struct sites *sites, uint64_t number, bool is_return, struct site_probe probe,
		      struct fbu_error *err);
/* The @count sites at one place in a program. Their probes count among @probes, from 1. */
int sites_add_user(struct sites *sites, const struct fbt_user_site *user, size_t count,
		   const struct site_probe *probes, struct user_place *place,
		   struct fbu_error *err);
/* Attaches all the places that that has given. The result of each is then to be explained. */
void sites_attach_user(struct sites *sites, struct user_place *places, size_t count);
int sites_explain_user(const struct user_place *place, struct fbu_error *err);
/* On each CPU that has a ring in @ring_fds, or else on the first of them. @period is in ns. */
int sites_add_timer(struct sites *sites, uint64_t period, bool every_cpu, const int *ring_fds,
		    struct site_probe probe, struct fbu_error *err);

/* Before those: the programs that they attach. One that no probe needs is -1. */
struct site_programs {
	int kprobe, uprobe, timer, request;
};

void sites_set_programs(struct sites *sites, struct site_programs fds);

/* For links.h: adds a site that it attaches itself. Returns its index, or 0 if there is no room. */
uint32_t sites_add_linked(struct sites *sites, const struct capture_site *site);
/* Likewise: it has attached a program to the entries of all system calls, or to their returns. */
void sites_note_syscalls(struct sites *sites, bool is_return);
/* Whether the probe of a system call would take a kprobe. */
bool sites_lack_syscalls(const struct sites *sites, bool is_return);

/* Watches the exits of the functions that tail calls lead to, where it can. After the last add. */
void sites_follow_tail_calls(struct sites *sites);

/* Fires a probe that has no site, such as BEGIN, while the others are not running. */
int sites_fire(struct sites *sites, struct site_probe probe);
/* Lets the probes fire, unless the script has exited. */
void sites_start(struct sites *sites);
/* Stops them firing, and adds to @drops the hits that the kernel kept from the programs. */
void sites_stop(struct sites *sites, uint64_t drops[FBT_DROP_SLOTS]);

#endif
