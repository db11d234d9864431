// SPDX-License-Identifier: GPL-2.0
/*
 * usage: compare-stacks ORACLE-LOG FBTRACE-OUTPUT KALLSYMS
 * Pairs the calls that fbtrace showed (traced-calls.h) with those that the oracle module logged,
 * and prints totals as NAME=VALUE lines. What differs goes to standard error. It uses none of the
 * product's code.
 */
#include <inttypes.h>

#include "tests/fixture/oracle.h"
#include "tests/programs/kernel-symbols.h"
#include "tests/programs/traced-calls.h"

#define MAX_SHOWN 3

/* Calls of one function with one stack. */
struct group {
	const char *function;
	uint64_t frames[TRACED_MAX_DEPTH];
	size_t depth;
	bool whole, interrupted;
	const char *stopped;
	long unpaired;
};

static GHashTable *kernel_frames; /* every address in the oracle's stacks */
static GHashTable *kernel_groups; /* function -> GPtrArray of groups */
static GHashTable *reasons; /* for ending early, each shown once */
static GPtrArray *leftovers; /* fbtrace's groups that equal none of the kernel's */
static GHashTable *hit_balance, *arg_balance; /* text -> the kernel's count less fbtrace's */

static struct {
	long calls, interrupted, equal, equal_so_far, marked, wrong, with_args;
} total;

/*
 * An interrupt can find a task inside either tracer. Their frames are left out on both sides: a
 * trampoline has no lasting name or address.
 */
static bool is_tracer_module(const char *module)
{
	return !strcmp(module, "fbtrace") || !strcmp(module, "oracle") || strstr(module, "ftrace");
}

static void add_frame(struct group *group, uint64_t addr)
{
	const struct symbol *symbol = symbol_at(addr);

	if (!is_tracer_module(symbol->module) && !strstr(symbol->name, "ftrace_"))
		group->frames[group->depth++] = addr;
}

/* Static functions share names; the right one is that which the kernel saw too. */
static uint64_t frame_address(const struct traced_frame *frame)
{
	GSList *start = frame->module ? g_hash_table_lookup(addresses, frame->function) : NULL;

	while (start && start->next &&
	       !g_hash_table_contains(kernel_frames, (char *)start->data + frame->offset))
		start = start->next;
	return (start ? (uint64_t)start->data : 0) + frame->offset;
}

static void balance(GHashTable *table, char *key, long change)
{
	g_hash_table_insert(table, key, (void *)((long)g_hash_table_lookup(table, key) + change));
}

static char *describe_args(const char *function, long tid, const void *args)
{
	const uint64_t *a = args;

	return g_strdup_printf("%s(%lx, %lx, %lx, %lx, %lx, %lx) in thread %ld", function, a[0],
			       a[1], a[2], a[3], a[4], a[5], tid);
}

static GPtrArray *groups_of(const char *function)
{
	GPtrArray *groups = g_hash_table_lookup(kernel_groups, function);

	if (!groups) {
		groups = g_ptr_array_new();
		g_hash_table_insert(kernel_groups, (char *)function, groups);
	}
	return groups;
}

static size_t common_depth(const struct group *a, const struct group *b)
{
	size_t n = 0;

	while (n < a->depth && n < b->depth && a->frames[n] == b->frames[n])
		n++;
	return n;
}

static struct group *find_equal(const struct group *wanted)
{
	GPtrArray *groups = groups_of(wanted->function);

	for (guint i = 0; i < groups->len; i++) {
		struct group *group = groups->pdata[i];

		if (group->whole == wanted->whole && group->depth == wanted->depth &&
		    common_depth(group, wanted) == group->depth)
			return group;
	}
	return NULL;
}

static bool is_in_retpoline(uint64_t addr)
{
	GSList *start = g_hash_table_lookup(addresses, "__indirect_thunk_start");
	GSList *end = g_hash_table_lookup(addresses, "__indirect_thunk_end");

	return start && end && addr >= (uint64_t)start->data && addr < (uint64_t)end->data;
}

static void take_kernel_call(const struct oracle_call *call)
{
	const uint64_t *frames = (const uint64_t *)(call + 1);
	struct group seen = { .function = symbol_at(call->site)->name,
			      .whole = call->whole,
			      .interrupted = call->interrupted };
	struct group *group;

	for (size_t i = 0; i < call->depth; i++) {
		g_hash_table_add(kernel_frames, (void *)frames[i]);
		add_frame(&seen, frames[i]);
	}
	/* Before 6.4, the kernel's unwinder takes a retpoline for the bottom of the stack. */
	if (call->depth && is_in_retpoline(frames[call->depth - 1]))
		seen.whole = false;
	group = find_equal(&seen);
	if (!group) {
		group = g_memdup2(&seen, sizeof(seen));
		g_ptr_array_add(groups_of(seen.function), group);
	}
	group->unpaired++;
	total.calls++;
	total.interrupted += call->interrupted;
	balance(hit_balance, g_strdup(seen.function), 1);
	balance(arg_balance, describe_args(seen.function, call->tid, call->args), 1);
}

static void read_oracle(const char *path)
{
	size_t size;
	char *log;

	if (!g_file_get_contents(path, &log, &size, NULL))
		err(2, "%s", path);
	for (size_t at = 0; at < size;) {
		const struct oracle_call *call = (const void *)(log + at);

		take_kernel_call(call);
		at += sizeof(*call) + call->depth * sizeof(uint64_t);
	}
	g_free(log);
}

static long pair(struct group *kernel, struct group *ours)
{
	long count = MIN(kernel->unpaired, ours->unpaired);

	kernel->unpaired -= count;
	ours->unpaired -= count;
	return count;
}

static void take_traced_call(const struct traced_call *call)
{
	struct group seen = { .function = call->function,
			      .whole = !call->stopped,
			      .stopped = call->stopped,
			      .unpaired = call->count };
	struct group *group;

	for (size_t i = 0; i < call->depth; i++)
		if (!call->frames[i].module || !is_tracer_module(call->frames[i].module))
			add_frame(&seen, frame_address(&call->frames[i]));
	group = seen.whole ? find_equal(&seen) : NULL;
	if (group)
		total.equal += pair(group, &seen);
	if (seen.unpaired)
		g_ptr_array_add(leftovers, g_memdup2(&seen, sizeof(seen)));
	balance(hit_balance, g_strdup(call->function), -call->count);
	if (call->has_args) {
		total.with_args++;
		balance(arg_balance, describe_args(call->function, call->tid, call->args.values),
			-1);
	}
}

static void show_group(const char *title, const struct group *group)
{
	fprintf(stderr, "%s: %s", title, group->function);
	for (size_t i = 0; i < group->depth; i++) {
		const struct symbol *symbol = symbol_at(group->frames[i]);

		fprintf(stderr, " < %s+0x%" PRIx64, symbol->name, group->frames[i] - symbol->addr);
	}
	fprintf(stderr, " %s\n", group->whole ? "" : group->stopped ?: "...");
}

/* Two stacks agree if the shorter is the start of the longer and admits to being cut short. */
static bool agree(const struct group *a, const struct group *b)
{
	size_t common = common_depth(a, b);

	return (!a->whole && common == a->depth) || (!b->whole && common == b->depth);
}

/* The unpaired group of the kernel's that shares most frames with @ours. */
static struct group *find_nearest(const struct group *ours, bool must_agree)
{
	GPtrArray *groups = groups_of(ours->function);
	struct group *best = NULL;

	for (guint i = 0; i < groups->len; i++) {
		struct group *group = groups->pdata[i];

		if (group->unpaired && (!must_agree || agree(group, ours)) &&
		    (!best || common_depth(group, ours) > common_depth(best, ours)))
			best = group;
	}
	return best;
}

static void judge_leftover(struct group *ours)
{
	static int wrong_shown;
	struct group *kernel;

	while (ours->unpaired && (kernel = find_nearest(ours, true))) {
		*(ours->whole ? &total.equal_so_far : &total.marked) += pair(kernel, ours);
		if (!ours->whole && g_hash_table_add(reasons, (char *)ours->stopped))
			show_group("marked", ours);
	}
	total.wrong += ours->unpaired;
	if (!ours->unpaired || wrong_shown++ >= MAX_SHOWN)
		return;
	show_group("wrong", ours);
	kernel = find_nearest(ours, false);
	if (kernel)
		show_group("the kernel's nearest", kernel);
}

/* The longer a stack, the fewer it agrees with, so it chooses first. */
static gint compare_choosiness(gconstpointer a, gconstpointer b)
{
	const struct group *x = *(struct group *const *)a, *y = *(struct group *const *)b;

	return x->whole != y->whole ? y->whole - x->whole : (int)y->depth - (int)x->depth;
}

static long count_imbalance(GHashTable *table)
{
	GHashTableIter iter;
	void *key, *value;
	long sum = 0;
	int shown = 0;

	g_hash_table_iter_init(&iter, table);
	while (g_hash_table_iter_next(&iter, &key, &value)) {
		sum += labs((long)value);
		if (value && shown++ < MAX_SHOWN)
			fprintf(stderr, "%s: the kernel saw %ld more\n", (char *)key, (long)value);
	}
	return sum;
}

int main(int argc, char **argv)
{
	if (argc != 4)
		errx(2, "usage: compare-stacks ORACLE-LOG FBTRACE-OUTPUT KALLSYMS");
	kernel_frames = g_hash_table_new(NULL, NULL);
	kernel_groups = g_hash_table_new(g_str_hash, g_str_equal);
	reasons = g_hash_table_new(g_str_hash, g_str_equal);
	leftovers = g_ptr_array_new();
	hit_balance = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	arg_balance = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

	read_symbols(argv[3]);
	read_oracle(argv[1]);
	traced_each_call(argv[2], take_traced_call);
	g_ptr_array_sort(leftovers, compare_choosiness);
	for (guint i = 0; i < leftovers->len; i++)
		judge_leftover(leftovers->pdata[i]);

	printf("functions=%u\ncalls=%ld\ninterrupted=%ld\n", g_hash_table_size(hit_balance),
	       total.calls, total.interrupted);
	printf("equal=%ld\nequal_so_far=%ld\nmarked=%ld\nwrong=%ld\n", total.equal,
	       total.equal_so_far, total.marked, total.wrong);
	printf("miscounted=%ld\n", count_imbalance(hit_balance));
	if (total.with_args)
		printf("wrong_entry_args=%ld\n", count_imbalance(arg_balance));
	return 0;
}
