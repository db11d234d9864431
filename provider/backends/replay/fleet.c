// SPDX-License-Identifier: GPL-2.0
/* Several recordings as one: one catalog and one clock. */
#include "provider/backends/replay/fleet.h"

#include "provider/recording/record.h"

#include <errno.h>
#include <string.h>

static const struct probe *restore(struct fleet *fleet, const struct fleet_member *member,
				   const struct source_probe *saved)
{
	struct probe like = { 0, NULL, saved->module, saved->function, saved->name, saved->value };
	const struct provider *provider = provider_named(saved->provider);
	struct fbu_symbol symbol;

	/* Types are found through the function's address, which differs from boot to boot. */
	if (fleet->reference && member != fleet->reference && provider && provider->in_functions)
		like.value = fbu_image_symbol_named(fleet->reference->source.image, like.module,
						    like.function, &symbol) ?
				     symbol.addr :
				     0;
	return catalog_restore(fleet->catalog, saved->provider, &like);
}

/* Functions may share a name: a file's nth probe of some name is every other file's nth. */
static const struct probe *find_or_restore(struct fleet *fleet, struct fleet_member *member,
					   const struct source_probe *saved)
{
	char *name =
		g_strjoin(":", saved->provider, saved->module, saved->function, saved->name, NULL);
	GPtrArray *known = g_hash_table_lookup(fleet->by_name, name);
	const struct probe *probe;
	size_t nth;

	if (known) {
		g_free(name);
	} else {
		known = g_ptr_array_new();
		g_hash_table_insert(fleet->by_name, name, known);
	}
	nth = GPOINTER_TO_SIZE(g_hash_table_lookup(member->namesakes, known));
	g_hash_table_insert(member->namesakes, known, GSIZE_TO_POINTER(nth + 1));
	if (nth < known->len)
		return known->pdata[nth];
	probe = restore(fleet, member, saved);
	if (probe)
		g_ptr_array_add(known, (gpointer)probe);
	return probe;
}

static void link_probes(struct fleet *fleet, struct fleet_member *member)
{
	for (; member->linked < member->source.probes->len; member->linked++) {
		const struct source_probe *saved =
			&g_array_index(member->source.probes, struct source_probe, member->linked);
		const struct probe *probe = fleet->count == 1 ?
						    restore(fleet, member, saved) :
						    find_or_restore(fleet, member, saved);

		if (member->ids->len <= saved->id)
			g_array_set_size(member->ids, saved->id + 1);
		g_array_index(member->ids, uint32_t, saved->id) = probe ? probe->id : 0;
	}
}

/* Puts the member's head in the fleet's terms. False if its probe is not known. */
static bool translate(struct fleet_member *member)
{
	struct fbt_record *record = member->head;
	struct fbt_context *context = (void *)record_part_data(record_next_part(record, NULL));

	if (record->id > FBT_PROBE_ERROR)
		record->id = record->id < member->ids->len ?
				     g_array_index(member->ids, uint32_t, record->id) :
				     0;
	record->timestamp += member->shift;
	context->vars[FBT_VAR_TIMESTAMP] += member->shift;
	context->execname[FBT_EXECNAME_SIZE - 1] = '\0';
	return record->id;
}

static void settle(struct fleet *fleet, struct fleet_member *member)
{
	for (;; member->head = source_next(&member->source, NULL)) {
		link_probes(fleet, member);
		if (!member->head || translate(member))
			return;
		if (!member->orphans++)
			reader_notice(member->source.reader,
				      "leaving out firings of probes that the file does not "
				      "describe, or whose provider this fbtrace lacks");
	}
}

/* A member that has ended comes after all others, and at equal times the earlier file is first. */
static bool precedes(const struct fleet_member *a, const struct fleet_member *b)
{
	if (!a->head || !b->head)
		return a->head;
	return a->head->timestamp != b->head->timestamp ? a->head->timestamp < b->head->timestamp :
							  a < b;
}

static void play_match(struct fleet *fleet, size_t node)
{
	struct fleet_member *left = fleet->winners[2 * node], *right = fleet->winners[2 * node + 1];

	fleet->winners[node] = precedes(left, right) ? left : right;
}

static void start_tournament(struct fleet *fleet)
{
	fleet->winners = g_new0(struct fleet_member *, 2 * fleet->count);
	for (size_t i = 0; i < fleet->count; i++)
		fleet->winners[fleet->count + i] = &fleet->members[i];
	for (size_t node = fleet->count; node-- > 1;)
		play_match(fleet, node);
}

void fleet_advance(struct fleet *fleet, struct fleet_member *member)
{
	member->head = source_next(&member->source, NULL);
	settle(fleet, member);
	for (size_t node = fleet->count + (member - fleet->members); node /= 2;)
		play_match(fleet, node);
}

struct fleet_member *fleet_first(struct fleet *fleet)
{
	return fleet->winners[1]->head ? fleet->winners[1] : NULL;
}

/* When the member's host booted and its recording began, in ns since the epoch. */
static bool member_times(const struct fleet_member *member, uint64_t *boot, uint64_t *start)
{
	int64_t real, monotonic;

	if (!source_number(&member->source, "start_realtime", &real) ||
	    !source_number(&member->source, "start_monotonic", &monotonic))
		return false;
	*start = real;
	*boot = *start - monotonic;
	return true;
}

static void align_clocks(struct fleet *fleet)
{
	uint64_t boot, start, first_boot = UINT64_MAX, first_start = UINT64_MAX;

	for (size_t i = 0; i < fleet->count; i++) {
		if (member_times(&fleet->members[i], &boot, &start)) {
			first_boot = MIN(first_boot, boot);
			first_start = MIN(first_start, start);
		}
	}
	if (first_start == UINT64_MAX)
		return;
	fleet->wall_offset = first_boot;
	fleet->start = first_start - first_boot;
	for (size_t i = 0; i < fleet->count; i++) {
		if (member_times(&fleet->members[i], &boot, &start))
			fleet->members[i].shift = boot - first_boot;
	}
}

static struct host *host_with_kernel(struct fleet_member *member, struct fbu_image *kernel)
{
	struct processes *processes =
		member->source.has_processes ? &member->processes.base : processes_unknown();
	struct host *host;

	for (GSList *link = member->hosts; link; link = link->next) {
		host = link->data;
		if (host->kernel == kernel && host->processes == processes)
			return host;
	}
	host = g_new(struct host, 1);
	*host = (struct host){ source_info(&member->source, "host", "unknown"),
			       source_info(&member->source, "kernel", "unknown"), kernel,
			       processes };
	member->hosts = g_slist_prepend(member->hosts, host);
	return host;
}

struct host *fleet_host(struct fleet_member *member)
{
	return host_with_kernel(member, source_image(&member->source));
}

int fleet_open(struct fleet *fleet, char *const *files, struct fbu_error *err)
{
	size_t count = files ? g_strv_length((char **)files) : 0;
	struct fleet_member *home;

	if (!count)
		return fbu_fail(err, -EINVAL, "no recording to replay; name one with --replay");
	fleet->members = g_new0(struct fleet_member, count);
	fleet->by_name = g_hash_table_new_full(g_str_hash, g_str_equal, g_free,
					       (GDestroyNotify)g_ptr_array_unref);
	fleet->pool = count > 1 ? fbu_pool_new() : NULL;
	for (; *files; files++) {
		struct fleet_member *member = &fleet->members[fleet->count++];
		int ret = source_open(&member->source, *files, &fleet->notices, err);

		member->path = g_string_chunk_insert(member->source.strings, *files);
		member->ids = g_array_new(FALSE, TRUE, sizeof(uint32_t));
		saved_processes_init(&member->processes, &member->source);
		member->namesakes = g_hash_table_new(NULL, NULL);
		if (ret)
			return ret;
		if (count > FLEET_MOST_UNPACKED)
			reader_save_memory(member->source.reader);
		member->source.pool = fleet->pool;
		member->head = source_next(&member->source, NULL);
		if (!fleet->reference && member->source.image)
			fleet->reference = member;
	}
	align_clocks(fleet);
	home = fleet->reference ?: fleet->members;
	fleet->home = host_with_kernel(home, home->source.image);
	fleet->catalog = catalog_new_restored(fleet->home->kernel);
	for (size_t i = 0; i < fleet->count; i++)
		settle(fleet, &fleet->members[i]);
	start_tournament(fleet);
	return 0;
}

void fleet_close(struct fleet *fleet)
{
	catalog_free(fleet->catalog);
	for (size_t i = 0; i < fleet->count; i++) {
		source_close(&fleet->members[i].source);
		g_slist_free_full(fleet->members[i].hosts, g_free);
		g_array_unref(fleet->members[i].ids);
		g_hash_table_unref(fleet->members[i].namesakes);
	}
	fbu_pool_free(fleet->pool);
	g_free(fleet->winners);
	g_free(fleet->members);
	g_clear_pointer(&fleet->by_name, g_hash_table_unref);
	g_queue_clear_full(&fleet->notices, g_free);
}
