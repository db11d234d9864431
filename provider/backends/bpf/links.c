// SPDX-License-Identifier: GPL-2.0
/* Chooses how each probe can be attached, by what its clauses need of the firing. */
#include "provider/backends/bpf/links.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <fbunwind/kernel.h>
#include <unistd.h>

/* The kernel verifies a program anew for each function or tracepoint that it is to serve. */
#define MAX_OWN_PROGRAMS 16
#define REGISTER_ARGS 6
#define LINK_INFO_SIZE 256
#define NEEDS_REGISTERS (NEEDS_FRAME | NEEDS_STACK | NEEDS_USER | NEEDS_FLAGS)

enum link_kind {
	FOR_ONE_SITE,
	FOR_ENTRIES,
	FOR_RETURNS,
};

/* A link, and the kernel's counts of the hits that ran no program. */
struct counted_link {
	int fd;
	int program_fd; /* the programs own it; -1 if another link stands for it */
	enum link_kind kind;
	uint64_t in_link, in_program; /* at the start */
};

struct links {
	struct programs *programs;
	struct sites *sites;
	struct fbu_image *image;
	GArray *all; /* struct counted_link */
	struct fbu_field missed; /* in the struct bpf_link_info of a link for many */
};

static bool keep(struct links *links, int fd, int program_fd, enum link_kind kind)
{
	const struct counted_link link = { fd, program_fd, kind, 0, 0 };

	if (fd >= 0)
		g_array_append_val(links->all, link);
	return fd >= 0;
}

/* Of the probes that are not attached yet. */
static GPtrArray *probes_at(GArray *probes, enum probe_attach attach)
{
	GPtrArray *found = g_ptr_array_new();

	for (guint i = 0; i < probes->len; i++) {
		struct planned *planned = &g_array_index(probes, struct planned, i);

		if (probe_attach(planned->probe) == attach && !planned->is_attached &&
		    !planned->refusal)
			g_ptr_array_add(found, planned);
	}
	return found;
}

static uint32_t needs_of(const GPtrArray *probes)
{
	uint32_t needs = 0;

	for (guint i = 0; i < probes->len; i++)
		needs |= ((const struct planned *)probes->pdata[i])->needs;
	return needs;
}

static int load_for(struct links *links, struct program_order order, const GPtrArray *probes)
{
	g_autofree bool *routines = g_new0(bool, links->programs->routine_count + 1);

	for (guint i = 0; i < probes->len; i++)
		routines[((const struct planned *)probes->pdata[i])->site.routine] = true;
	order.routines = routines;
	return programs_link(links->programs, &order, NULL);
}

/* With a program of its own, on the @tracepoint or else on the order's function. */
static bool attach_own(struct links *links, struct program_order order,
		       const struct capture_site *site, const char *tracepoint,
		       const GPtrArray *probes)
{
	int program;

	order.site = sites_add_linked(links->sites, site);
	program = order.site ? load_for(links, order, probes) : -1;
	return program >= 0 &&
	       keep(links, bpf_raw_tracepoint_open(tracepoint, program), program, FOR_ONE_SITE);
}

static void attach_one(struct links *links, struct program_order order, struct planned *planned,
		       const char *tracepoint)
{
	const struct capture_site site = { tracepoint ? SITE_TRACEPOINT : SITE_ENTRY,
					   1,
					   { planned->site },
					   .layout = planned->layout };
	g_autoptr(GPtrArray) only = g_ptr_array_new();

	g_ptr_array_add(only, planned);
	planned->is_attached = attach_own(links, order, &site, tracepoint, only);
}

static void attach_tracepoints(struct links *links, GArray *probes)
{
	g_autoptr(GPtrArray) events = probes_at(probes, PROBE_AT_EVENT);

	for (guint i = 0, tried = 0; i < events->len && tried < MAX_OWN_PROGRAMS; i++) {
		struct planned *planned = events->pdata[i];

		if (planned->needs & NEEDS_REGISTERS)
			continue;
		tried++;
		attach_one(links, (struct program_order){ .entry = LIB_on_tracepoint }, planned,
			   planned->probe->name);
	}
}

/* The user's registers are whole at a system call, and interrupts are on. */
static void attach_syscalls(struct links *links, GArray *probes)
{
	g_autoptr(GPtrArray) entries = probes_at(probes, PROBE_AT_SYSCALL_ENTRY);
	g_autoptr(GPtrArray) returns = probes_at(probes, PROBE_AT_SYSCALL_RETURN);

	for (int is_return = 0; is_return < 2; is_return++) {
		const struct capture_site site = { SITE_SYSCALLS, .is_return = is_return };
		const GPtrArray *calls = is_return ? returns : entries;

		/* Some returns are known only by their entries. */
		if ((calls->len || returns->len) &&
		    !(needs_of(calls) & (NEEDS_FRAME | NEEDS_STACK)) &&
		    attach_own(links, (struct program_order){ .entry = LIB_on_syscall }, &site,
			       is_return ? "sys_exit" : "sys_enter", calls))
			sites_note_syscalls(links->sites, is_return);
	}
}

/*
 * A trampoline calls on these before it guards against recursion, and older kernels do not refuse
 * them all.
 */
static bool may_serve_trampolines(const char *name)
{
	static const char *const parts[] = { "rcu",   "preempt", "migrat", "_lock", "lock_",
					     "clock", "bpf",	 "trace",  "debug", "irq",
					     "stack", "cpu",	 "san_",   "sched" };

	for (size_t i = 0; i < G_N_ELEMENTS(parts); i++) {
		if (strstr(name, parts[i]))
			return true;
	}
	return false;
}

struct namesakes {
	const char *name;
	unsigned int count;
};

static bool count_namesake(void *arg, const struct fbu_symbol *symbol)
{
	struct namesakes *namesakes = arg;

	namesakes->count += !strcmp(symbol->name, namesakes->name);
	return true;
}

/*
 * The function's BTF id, if a trampoline gives the whole register of each argument that is read, as
 * the module does; or 0. The kernel finds the function by its name.
 */
static uint32_t fentry_target(struct links *links, const struct planned *planned)
{
	struct btf *btf = fbu_image_btf(links->image, "vmlinux");
	struct namesakes namesakes = { planned->probe->function, 0 };
	const struct btf_type *prototype;
	int id;

	if (!btf || planned->needs || strcmp(planned->probe->module, "vmlinux") != 0 ||
	    may_serve_trampolines(namesakes.name))
		return 0;
	id = btf__find_by_name_kind(btf, namesakes.name, BTF_KIND_FUNC);
	if (id <= 0)
		return 0;
	prototype = btf__type_by_id(btf, btf__type_by_id(btf, id)->type);
	if (btf_vlen(prototype) > REGISTER_ARGS || planned->args >> btf_vlen(prototype))
		return 0;
	for (int i = 0; planned->args >> i; i++) {
		int64_t size = btf__resolve_size(btf, btf_params(prototype)[i].type);

		if (size < (planned->args >> i & 1 ? 8 : 1) || size > 8)
			return 0;
	}
	fbu_image_each_text_symbol(links->image, "vmlinux", namesakes.name, count_namesake,
				   &namesakes);
	return namesakes.count == 1 ? id : 0;
}

static void attach_fentries(struct links *links, const GPtrArray *entries)
{
	for (guint i = 0; i < entries->len; i++) {
		struct planned *planned = entries->pdata[i];
		const struct program_order order = { .entry = LIB_on_fentry,
						     .probe = planned->site,
						     .args = planned->args,
						     .function = fentry_target(links, planned) };

		if (order.function)
			attach_one(links, order, planned, NULL);
	}
}

/* Functions, all of whose entries or all of whose returns are to share a link. */
struct batch {
	int program;
	bool is_for_returns;
	bool is_counted; /* a link stands for the program's misses */
	struct planned **probes;
	unsigned long *addresses;
	__u64 *cookies;
};

/* The kernel takes all or none, so halves are tried until those that it refuses are left. */
static void attach_halving(struct links *links, struct batch *batch, uint32_t first, uint32_t count)
{
	LIBBPF_OPTS(
		bpf_link_create_opts, options,
		.kprobe_multi = { .flags = batch->is_for_returns ? BPF_F_KPROBE_MULTI_RETURN : 0,
				  .cnt = count,
				  .addrs = batch->addresses + first,
				  .cookies = batch->cookies + first });
	int fd = bpf_link_create(batch->program, 0, BPF_TRACE_KPROBE_MULTI, &options);

	if (keep(links, fd, batch->is_counted ? -1 : batch->program,
		 batch->is_for_returns ? FOR_RETURNS : FOR_ENTRIES)) {
		batch->is_counted = true;
		for (uint32_t i = 0; i < count; i++)
			batch->probes[first + i]->is_attached = true;
	} else if (count > MAX_OWN_PROGRAMS) {
		attach_halving(links, batch, first, count / 2);
		attach_halving(links, batch, first + count / 2, count - count / 2);
	}
}

static void attach_batch(struct links *links, GPtrArray *probes, enum library_function entry)
{
	g_autofree unsigned long *addresses = g_new(unsigned long, probes->len);
	g_autofree __u64 *cookies = g_new(__u64, probes->len);
	struct batch batch = { .program = load_for(links, (struct program_order){ .entry = entry },
						   probes),
			       .is_for_returns = entry == LIB_on_returns,
			       .probes = (struct planned **)probes->pdata,
			       .addresses = addresses,
			       .cookies = cookies };
	guint count = 0;

	for (; batch.program >= 0 && count < probes->len; count++) {
		const struct planned *planned = probes->pdata[count];
		const struct capture_site site = { batch.is_for_returns ? SITE_RETURN : SITE_ENTRY,
						   1,
						   { planned->site },
						   .function = planned->probe->value };

		addresses[count] = site.function;
		cookies[count] = sites_add_linked(links->sites, &site);
		if (!cookies[count])
			break;
	}
	if (count)
		attach_halving(links, &batch, 0, count);
}

/*
 * Of the probes at @attach, those whose function has no other, nor a return probe that is left for
 * a kprobe. Two at one place must fire in their order, which takes one kprobe for both.
 */
static GPtrArray *lone_probes(GArray *probes, enum probe_attach attach)
{
	g_autoptr(GHashTable) seen = g_hash_table_new(NULL, NULL);
	g_autoptr(GHashTable) shared = g_hash_table_new(NULL, NULL);
	GPtrArray *lone = probes_at(probes, attach);

	for (guint i = 0; i < probes->len; i++) {
		const struct planned *planned = &g_array_index(probes, struct planned, i);
		gpointer function = GSIZE_TO_POINTER(planned->probe->value);
		enum probe_attach place = probe_attach(planned->probe);

		if ((place == attach || place == PROBE_AT_EXITS) && !planned->is_attached &&
		    !g_hash_table_add(seen, function))
			g_hash_table_add(shared, function);
	}
	for (guint i = lone->len; i--;) {
		const struct planned *planned = lone->pdata[i];

		if (g_hash_table_contains(shared, GSIZE_TO_POINTER(planned->probe->value)))
			g_ptr_array_remove_index_fast(lone, i);
	}
	return lone;
}

/* Only where the kernel counts the hits that such a link misses. */
static bool can_share_link(struct links *links)
{
	links->missed =
		fbu_struct_field(links->image, fbu_struct_named(links->image, "bpf_link_info"),
				 "kprobe_multi.missed");
	return links->missed.size && vmlinux_address(links->image, "register_fprobe_ips");
}

/* One that is built on the function graph tracer saves no flags, nor what calls preserve. */
static void attach_many_entries(struct links *links, GPtrArray *entries, bool finds_args)
{
	uint32_t needs = needs_of(entries);

	if (can_share_link(links) &&
	    (vmlinux_address(links->image, "fprobe_handler") ||
	     !(needs & NEEDS_FLAGS || (needs & NEEDS_STACK && finds_args))))
		attach_batch(links, entries, LIB_on_entries);
}

/*
 * The kernel hooks these by changing return addresses, which hides callers from every probe and
 * does not say which exit was taken. So it is only for what would be too many kprobes.
 */
static void attach_many_returns(struct links *links, GArray *probes)
{
	g_autoptr(GPtrArray) entries = probes_at(probes, PROBE_AT_ENTRY);
	g_autoptr(GPtrArray) returns = lone_probes(probes, PROBE_AT_EXITS);
	const struct script *script = links->programs->script;

	if (!script || script->needs & (NEEDS_FRAME | NEEDS_STACK) ||
	    entries->len + returns->len <= MAX_SINGLE_PROBES)
		return;
	for (guint i = returns->len; i--;) {
		const struct planned *planned = returns->pdata[i];

		if (planned->needs || planned->args & 1)
			g_ptr_array_remove_index_fast(returns, i);
	}
	if (returns->len > MAX_OWN_PROGRAMS && can_share_link(links))
		attach_batch(links, returns, LIB_on_returns);
}

struct links *links_attach(struct programs *programs, struct sites *sites, struct fbu_image *image,
			   GArray *probes, bool finds_args)
{
	struct links *links = g_new(struct links, 1);
	g_autoptr(GPtrArray) entries = NULL;

	*links = (struct links){ programs, sites, image,
				 .all = g_array_new(false, false, sizeof(struct counted_link)) };
	attach_many_returns(links, probes);
	entries = lone_probes(probes, PROBE_AT_ENTRY);
	if (entries->len > MAX_OWN_PROGRAMS)
		attach_many_entries(links, entries, finds_args);
	if (!programs->script)
		return links;
	/* While such a program is preempted, the kernel skips it for all else on that CPU. */
	if (entries->len <= MAX_OWN_PROGRAMS && !programs->preempts_fentries)
		attach_fentries(links, entries);
	if (!programs->preempts_tracepoints) {
		attach_tracepoints(links, probes);
		attach_syscalls(links, probes);
	}
	return links;
}

void links_free(struct links *links)
{
	if (!links)
		return;
	for (guint i = 0; i < links->all->len; i++)
		close(g_array_index(links->all, struct counted_link, i).fd);
	g_array_unref(links->all);
	g_free(links);
}

static uint64_t missed_by_link(const struct links *links, const struct counted_link *link)
{
	uint64_t info[LINK_INFO_SIZE / sizeof(uint64_t)] = { 0 };
	uint32_t size = links->missed.offset + sizeof(*info);

	if (link->kind == FOR_ONE_SITE || size > sizeof(info) ||
	    bpf_obj_get_info_by_fd(link->fd, info, &size))
		return 0;
	return info[links->missed.offset / sizeof(*info)];
}

static uint64_t missed_by_program(const struct counted_link *link)
{
	struct bpf_prog_info info = { 0 };
	uint32_t size = sizeof(info);

	if (link->program_fd >= 0)
		bpf_obj_get_info_by_fd(link->program_fd, &info, &size);
	return info.recursion_misses;
}

void links_start(struct links *links)
{
	for (guint i = 0; i < links->all->len; i++) {
		struct counted_link *link = &g_array_index(links->all, struct counted_link, i);

		link->in_link = missed_by_link(links, link);
		link->in_program = missed_by_program(link);
	}
}

void links_stop(struct links *links, uint64_t drops[FBT_DROP_SLOTS])
{
	for (guint i = 0; i < links->all->len; i++) {
		const struct counted_link *link =
			&g_array_index(links->all, struct counted_link, i);
		uint64_t by_link = missed_by_link(links, link) - link->in_link;
		uint64_t by_program = missed_by_program(link) - link->in_program;

		if (link->kind == FOR_RETURNS) {
			drops[FBT_DROP_MISSED_RETURN] += by_link + by_program;
		} else if (link->kind == FOR_ENTRIES) {
			drops[FBT_DROP_NESTED] += by_link;
			drops[FBT_DROP_MISSED_FIRING] += by_program;
		} else {
			drops[FBT_DROP_NESTED] += by_program;
		}
	}
}
