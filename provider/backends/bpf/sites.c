// SPDX-License-Identifier: GPL-2.0
/*
 * Sites, and the kprobes and timers that run them. A return probe is a
 * kprobe on each exit, as with the module: a kretprobe would not know which exit was taken, would
 * hide a return address from other probes' snapshots, and has only a few returns pending at once.
 */
#include "provider/backends/bpf/sites.h"

#include "provider/backends/bpf/events.h"
#include "provider/backends/bpf/exits.h"
#include "provider/backends/bpf/linker.h"
#include "provider/backends/follow.h"
#include "provider/probes/fbt/sites.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <unistd.h>

#define KPROBE_TYPE_FILE "/sys/bus/event_source/devices/kprobe/type"
#define UPROBE_TYPE_FILE "/sys/bus/event_source/devices/uprobe/type"
#define REQUEST_SITE 0
#define AUDIT_TRIES 8
/* The most that a kprobe overwrites, from a function's start or from an exit. */
#define PATCH_SIZE 9

/* The kernel's side of the struct capture_site that has the same index. */
struct attachment {
	int event_fd;
	int link_fd;
	uint32_t carrier; /* the site whose event runs this one: itself, or its function's entry */
	struct audit at_start;
};

/* A function's sites of one kind. */
struct site_group {
	uint32_t first;
	uint32_t count;
};

struct sites {
	struct programs *programs;
	struct fbu_image *image;
	struct follower *follower;
	GArray *attachments;
	struct site_programs fds;
	bool watches_syscalls[2]; /* sys_enter and sys_exit */
	uint64_t syscall_iterators[2]; /* theirs, where a kprobe does that */
	GArray *links; /* of the idle programs on tracepoints, and of the uprobes */
	GHashTable *entries; /* struct site_group, by function */
	GHashTable *exits;
	uint32_t kprobe_type; /* 0 if the kernel has none */
};

static struct attachment *attachment_at(const struct sites *sites, uint32_t index)
{
	return &g_array_index(sites->attachments, struct attachment, index);
}

static void attachment_close(void *item)
{
	const struct attachment *attachment = item;

	if (attachment->link_fd >= 0)
		close(attachment->link_fd);
	if (attachment->event_fd >= 0)
		close(attachment->event_fd);
}

static void descriptor_close(void *fd)
{
	close(*(int *)fd);
}

struct sites *sites_new(struct programs *programs, struct fbu_image *image)
{
	const struct attachment request = { .event_fd = -1, .link_fd = -1 };
	struct sites *sites = g_new0(struct sites, 1);
	struct rlimit files;

	sites->programs = programs;
	sites->image = image;
	sites->follower = follower_new(image, false);
	sites->attachments = g_array_new(false, false, sizeof(struct attachment));
	g_array_set_clear_func(sites->attachments, attachment_close);
	g_array_append_val(sites->attachments, request);
	sites->links = g_array_new(false, false, sizeof(int));
	g_array_set_clear_func(sites->links, descriptor_close);
	sites->entries = g_hash_table_new_full(NULL, NULL, NULL, g_free);
	sites->exits = g_hash_table_new_full(NULL, NULL, NULL, g_free);
	sites->kprobe_type = event_type_named("kprobe");
	/* Each site takes two descriptors. */
	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	return sites;
}

void sites_free(struct sites *sites)
{
	if (!sites)
		return;
	follower_free(sites->follower);
	g_array_unref(sites->attachments);
	g_array_unref(sites->links);
	g_hash_table_unref(sites->entries);
	g_hash_table_unref(sites->exits);
	g_free(sites);
}

void sites_set_programs(struct sites *sites, struct site_programs fds)
{
	sites->fds = fds;
}

int sites_vet(void *image, const uint64_t *functions, size_t count, const char **reasons)
{
	for (size_t i = 0; i < count; i++) {
		reasons[i] =
			fbt_has_ftrace_site(image, functions[i]) ?
				NULL :
				"it has no ftrace site, so the kernel lets no BPF program probe it" NEEDS_MODULE;
	}
	return 0;
}

static int attach(struct sites *sites, const struct capture_site *site,
		  struct perf_event_attr *attr, int cpu)
{
	struct programs *programs = sites->programs;
	uint32_t index = sites->attachments->len;
	struct attachment attachment = { .carrier = index };

	if (index == MAX_SITES)
		return -E2BIG;
	programs->sites[index] = *site;
	attachment.link_fd = event_attach(
		attr, -1, cpu, site->kind == SITE_TIMER ? sites->fds.timer : sites->fds.kprobe,
		index, &attachment.event_fd);
	if (attachment.link_fd < 0)
		return attachment.link_fd;
	g_array_append_val(sites->attachments, attachment);
	return 0;
}

static int explain(int code, const char *what, struct fbu_error *err)
{
	switch (code) {
	case -E2BIG:
		return fbu_fail(err, code, "the BPF backend has room for %u sites", MAX_SITES - 1);
	case -EACCES:
	case -EPERM:
		return fbu_fail(err, code, "%s needs CAP_PERFMON, and a kernel not in lockdown",
				what);
	case -EINVAL:
	case -EILSEQ:
	case -EOPNOTSUPP:
		return fbu_fail(err, code, "the kernel does not allow %s there", what);
	default:
		return fbu_fail(err, code, "cannot make %s: %s", what, g_strerror(-code));
	}
}

static int attach_kprobe(struct sites *sites, const struct capture_site *site,
			 struct fbu_error *err)
{
	struct perf_event_attr attr = { .type = sites->kprobe_type, .kprobe_addr = site->addr };
	char bytes[PATCH_SIZE];
	int result;

	if (!sites->kprobe_type)
		return fbu_fail(err, -ENOENT,
				"there is no " KPROBE_TYPE_FILE " (CONFIG_KPROBE_EVENTS)");
	/* The image keeps code as it first read it, so the unwinder never sees this kprobe. */
	fbu_image_read(sites->image, attr.kprobe_addr, bytes, sizeof(bytes));
	/* The event is one CPU's, but its program runs on them all. */
	result = attach(sites, site, &attr, 0);
	return result ? explain(result, "a kprobe", err) : 0;
}

static const struct site_group *group_add(struct sites *sites, GHashTable *table, uint64_t function,
					  uint32_t first)
{
	struct site_group *group = g_new(struct site_group, 1);

	*group = (struct site_group){ first, sites->attachments->len - first };
	g_hash_table_insert(table, GSIZE_TO_POINTER(function), group);
	return group;
}

static int group_add_probe(struct sites *sites, const struct site_group *group,
			   struct site_probe probe, struct fbu_error *err)
{
	for (uint32_t i = 0; i < group->count; i++) {
		struct capture_site *site = &sites->programs->sites[group->first + i];

		if (site->probe_count == SITE_MAX_PROBES)
			return fbu_fail(err, -E2BIG, "%u of its other names are probed already",
					SITE_MAX_PROBES);
		site->probes[site->probe_count++] = probe;
	}
	return 0;
}

static const struct site_group *watch_entry(struct sites *sites, uint64_t function, int *result,
					    struct fbu_error *err)
{
	const struct site_group *group =
		g_hash_table_lookup(sites->entries, GSIZE_TO_POINTER(function));
	const struct capture_site site = { .kind = SITE_ENTRY,
					   .addr = function,
					   .function = function };
	uint32_t first = sites->attachments->len;

	*result = group ? 0 : attach_kprobe(sites, &site, err);
	if (*result)
		return NULL;
	return group ?: group_add(sites, sites->entries, function, first);
}

int sites_add_entry(struct sites *sites, uint64_t function, struct site_probe probe,
		    struct fbu_error *err)
{
	int result;
	const struct site_group *group = watch_entry(sites, function, &result, err);

	return group ? group_add_probe(sites, group, probe, err) : result;
}

/* A site that has no event of its own. */
static int add_carried(struct sites *sites, const struct capture_site *site, uint32_t carrier,
		       struct fbu_error *err)
{
	const struct attachment attachment = { .event_fd = -1, .link_fd = -1, .carrier = carrier };

	if (sites->attachments->len == MAX_SITES)
		return explain(-E2BIG, NULL, err);
	sites->programs->sites[sites->attachments->len] = *site;
	g_array_append_val(sites->attachments, attachment);
	return 0;
}

uint32_t sites_add_linked(struct sites *sites, const struct capture_site *site)
{
	return add_carried(sites, site, REQUEST_SITE, NULL) ? 0 : sites->attachments->len - 1;
}

/* The kernel runs two probes at one address in no stated order, and an entry must fire first. */
static int attach_after(struct sites *sites, const struct capture_site *site, uint32_t first,
			struct fbu_error *err)
{
	int result = add_carried(sites, site, first, err);

	if (!result)
		sites->programs->sites[first].then = sites->attachments->len - 1;
	return result;
}

/* Attaches all of @exits, which are struct capture_site, or none. */
static const struct site_group *attach_exits(struct sites *sites, uint64_t function,
					     const GArray *exits, int *result,
					     struct fbu_error *err)
{
	const struct capture_site *all = (const struct capture_site *)exits->data;
	const struct site_group *entry = NULL;
	uint32_t first;

	for (guint i = 0; i < exits->len && !*result; i++) {
		if (all[i].at_entry)
			entry = watch_entry(sites, function, result, err);
	}
	first = sites->attachments->len;
	for (guint i = 0; i < exits->len && !*result; i++)
		*result = entry && all[i].at_entry ?
				  attach_after(sites, &all[i], entry->first, err) :
				  attach_kprobe(sites, &all[i], err);
	if (!*result && programs_watch(sites->programs, function))
		*result = explain(-E2BIG, NULL, err);
	if (!*result)
		return group_add(sites, sites->exits, function, first);
	if (entry)
		sites->programs->sites[entry->first].then = 0;
	g_array_set_size(sites->attachments, first);
	return NULL;
}

static const struct site_group *watch_exits(struct sites *sites, uint64_t function,
					    const GArray *exits, int *result, struct fbu_error *err)
{
	const struct site_group *group =
		g_hash_table_lookup(sites->exits, GSIZE_TO_POINTER(function));
	g_autoptr(GArray) described = g_array_new(false, false, sizeof(struct capture_site));

	*result = group ? 0 :
			  exits_describe(sites->programs, sites->image, function, exits, described,
					 err);
	return group || *result ? group : attach_exits(sites, function, described, result, err);
}

int sites_add_return(struct sites *sites, uint64_t function, const GArray *exits,
		     struct site_probe probe, struct fbu_error *err)
{
	int result;
	const struct site_group *group = watch_exits(sites, function, exits, &result, err);

	if (!group)
		return result;
	follower_add_watched(sites->follower, function, exits);
	return group_add_probe(sites, group, probe, err);
}

static bool watch_target(void *arg, uint64_t function, const GArray *exits)
{
	struct sites *sites = arg;
	int result;

	return fbt_has_ftrace_site(sites->image, function) &&
	       watch_exits(sites, function, exits, &result, NULL);
}

void sites_follow_tail_calls(struct sites *sites)
{
	follower_run(sites->follower, watch_target, sites);
}

static int attach_idler(struct sites *sites, const char *tracepoint)
{
	int program = linker_load_idle(BPF_PROG_TYPE_RAW_TRACEPOINT, 0);
	int link = program < 0 ? program : bpf_raw_tracepoint_open(tracepoint, program);

	if (program >= 0)
		close(program);
	if (link < 0)
		return link;
	g_array_append_val(sites->links, link);
	return 0;
}

/*
 * A tracepoint's own program is given no registers, so its stack could not be unwound. But one that
 * has two callbacks runs them through its iterator, which is a function that a kprobe can be put
 * on.
 */
static int attach_tracepoint(struct sites *sites, const char *name, const struct capture_site *site,
			     struct fbu_error *err)
{
	guint links = sites->links->len;
	int result = attach_idler(sites, name) ?: attach_idler(sites, name);

	result = result ? explain(result, "a program on a tracepoint", err) :
			  attach_kprobe(sites, site, err);
	if (result)
		g_array_set_size(sites->links, links);
	return result;
}

int sites_add_tracepoint(struct sites *sites, const char *name, uint64_t iterator, uint64_t layout,
			 struct site_probe probe, struct fbu_error *err)
{
	const struct capture_site site = { .kind = SITE_TRACEPOINT,
					   .probe_count = 1,
					   .probes = { probe },
					   .addr = iterator,
					   .function = iterator,
					   .layout = layout };

	return attach_tracepoint(sites, name, &site, err);
}

static int watch_syscalls(struct sites *sites, bool is_return, struct fbu_error *err)
{
	const char *name = is_return ? "sys_exit" : "sys_enter";
	g_autofree char *iterator = g_strconcat("__traceiter_", name, NULL);
	struct capture_site site = { .kind = SITE_SYSCALLS,
				     .probe_count = 1,
				     .is_return = is_return };
	struct fbu_symbol symbol;
	int result;

	if (sites->watches_syscalls[is_return])
		return 0;
	if (!fbu_image_symbol_named(sites->image, "vmlinux", iterator, &symbol))
		return fbu_fail(err, -ENOENT, "the kernel has no tracepoint %s", name);
	site.addr = symbol.addr;
	result = attach_tracepoint(sites, name, &site, err);
	sites->watches_syscalls[is_return] = !result;
	sites->syscall_iterators[is_return] = symbol.addr;
	return result;
}

void sites_note_syscalls(struct sites *sites, bool is_return)
{
	sites->watches_syscalls[is_return] = true;
}

bool sites_lack_syscalls(const struct sites *sites, bool is_return)
{
	return !sites->watches_syscalls[false] || !sites->watches_syscalls[is_return];
}

/* Some returns are known only by their entries. */
int sites_add_syscall(struct sites *sites, uint64_t number, bool is_return, struct site_probe probe,
		      struct fbu_error *err)
{
	int result = watch_syscalls(sites, false, err) ?: watch_syscalls(sites, is_return, err);
	const struct capture_site site = { .kind = SITE_ONE_SYSCALL,
					   .probe_count = 1,
					   .probes = { probe },
					   .function = sites->syscall_iterators[is_return],
					   .target = number,
					   .is_return = is_return };

	if (!result && number >= MAX_SYSCALLS)
		return fbu_fail(err, -E2BIG, "its number is over %u", MAX_SYSCALLS - 1);
	result = result ?: add_carried(sites, &site, REQUEST_SITE, err);
	if (!result)
		programs_set_syscall(sites->programs, number, is_return,
				     sites->attachments->len - 1);
	return result;
}

/* One uprobe serves them all, so it is for every process unless they agree on one. */
int sites_add_user(struct sites *sites, const struct fbt_user_site *user, size_t count,
		   const struct site_probe *probes, struct user_place *place, struct fbu_error *err)
{
	int result = 0;

	if (count > SITE_MAX_CHAINED)
		return fbu_fail(err, -E2BIG,
				"the BPF backend has room for %u probes on one instruction",
				SITE_MAX_CHAINED);
	*place = (struct user_place){ user->fd, user->pid, user->offset,
				      .site = sites->attachments->len };
	for (size_t i = 0; i < count && !result; i++) {
		struct capture_site site = { SITE_USER, !!user[i].probe, .user = user[i] };

		place->semaphore = place->semaphore ?: user[i].semaphore;
		place->pid = user[i].pid == user->pid ? place->pid : 0;
		if (user[i].probe)
			site.probes[0] = probes[user[i].probe - 1];
		result = i ? attach_after(sites, &site, sites->attachments->len - 1, err) :
			     add_carried(sites, &site, REQUEST_SITE, err);
	}
	return result;
}

void sites_attach_user(struct sites *sites, struct user_place *places, size_t count)
{
	uprobes_attach(sites->fds.uprobe, sites->programs->shares_uprobe_links, places, count,
		       sites->links);
}

int sites_explain_user(const struct user_place *place, struct fbu_error *err)
{
	if (place->result == -ENOENT)
		return fbu_fail(err, -ENOENT,
				"there is no " UPROBE_TYPE_FILE " (CONFIG_UPROBE_EVENTS)");
	return place->result ? explain(place->result, "a uprobe", err) : 0;
}

int sites_add_timer(struct sites *sites, uint64_t period, bool every_cpu, const int *ring_fds,
		    struct site_probe probe, struct fbu_error *err)
{
	const struct capture_site site = { .kind = SITE_TIMER,
					   .probe_count = 1,
					   .probes = { probe },
					   .period = period,
					   .is_tick = !every_cpu };
	struct perf_event_attr attr = { .type = PERF_TYPE_SOFTWARE,
					.config = PERF_COUNT_SW_CPU_CLOCK,
					.sample_period = period,
					.disabled = true };
	uint32_t first = sites->attachments->len;

	for (uint32_t cpu = 0; cpu < sites->programs->cpu_count; cpu++) {
		int result = ring_fds[cpu] < 0 ? 0 : attach(sites, &site, &attr, cpu);

		if (result) {
			g_array_set_size(sites->attachments, first);
			return explain(result, "a timer", err);
		}
		if (!every_cpu && sites->attachments->len > first)
			break;
	}
	return 0;
}

int sites_fire(struct sites *sites, struct site_probe probe)
{
	sites->programs->sites[REQUEST_SITE] = (struct capture_site){ .kind = SITE_REQUEST,
								      .probe_count = 1,
								      .probes = { probe } };
	return program_run(sites->fds.request, REQUEST_SITE);
}

static bool is_probed_kprobe(const struct sites *sites, uint32_t index)
{
	const struct capture_site *site = &sites->programs->sites[index];

	return site->probe_count && site->kind < SITE_USER &&
	       attachment_at(sites, index)->carrier != REQUEST_SITE;
}

/* A hit on its way to the program looks withheld, so the least of several answers is the truth. */
static struct audit audit_site(struct sites *sites, uint32_t index, int64_t least)
{
	uint32_t carrier = attachment_at(sites, index)->carrier;
	struct audit best = { 0 };

	for (int try = 0; try < AUDIT_TRIES && !(best.steady && best.withheld <= least); try++) {
		struct audit audit = { .fd = attachment_at(sites, carrier)->event_fd,
				       .site = carrier };

		if (programs_audit(sites->programs, &audit))
			break;
		if (!best.steady || (audit.steady && audit.withheld < best.withheld))
			best = audit;
	}
	return best;
}

void sites_start(struct sites *sites)
{
	struct capture_site *all = sites->programs->sites;

	for (guint i = 0; i < sites->attachments->len; i++) {
		if (is_probed_kprobe(sites, i))
			attachment_at(sites, i)->at_start = audit_site(sites, i, 0);
	}
	programs_set_running(sites->programs, !sites->programs->controls->exit);
	for (guint i = 0; i < sites->attachments->len; i++) {
		if (all[i].kind != SITE_TIMER)
			continue;
		ioctl(attachment_at(sites, i)->event_fd, PERF_EVENT_IOC_ENABLE, 0);
		all[i].began = monotonic_ns();
	}
}

void sites_stop(struct sites *sites, uint64_t drops[FBT_DROP_SLOTS])
{
	programs_set_running(sites->programs, false);
	for (guint i = 0; i < sites->attachments->len; i++) {
		const struct audit *then = &attachment_at(sites, i)->at_start;
		const struct capture_site *site = &sites->programs->sites[i];
		bool is_entry = site->kind <= SITE_SYSCALLS;
		struct audit now;

		if (!is_probed_kprobe(sites, i))
			continue;
		now = audit_site(sites, i, then->withheld);
		if (now.nested > then->nested)
			drops[is_entry ? FBT_DROP_NESTED : FBT_DROP_MISSED_RETURN] +=
				(now.nested - then->nested) * site->probe_count;
		if (now.steady && then->steady && now.withheld > then->withheld)
			drops[is_entry ? FBT_DROP_MISSED_FIRING : FBT_DROP_MISSED_RETURN] +=
				(now.withheld - then->withheld) * site->probe_count;
	}
}
