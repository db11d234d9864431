// SPDX-License-Identifier: GPL-2.0
/*
 * The replay backend. It delivers what the recordings hold, and makes up the firings that need no
 * kernel where they hold none or too many: one BEGIN, one END, and ticks on the recorded clock.
 */
#include "provider/backends/replay/replay.h"

#include "provider/backends/replay/fleet.h"
#include "provider/recording/record.h"

#include <errno.h>
#include <string.h>

#define FIRINGS_PER_POLL 4096

enum use {
	UNWANTED,
	WANTED,
	MADE_UP, /* and its recorded firings are left out */
};

struct tick {
	uint32_t probe;
	uint64_t period;
	uint64_t due;
};

struct replay_state {
	struct backend backend;
	struct fleet fleet;
	GByteArray *uses; /* an enum use for each probe id */
	GArray *ticks;
	uint32_t announced; /* the probes up to this id are known to the session */
	uint32_t recorded; /* and those up to this were in the files at the start */
	bool begun;
	bool finished;
	uint64_t now; /* the latest time that the replay has reached, on the fleet's clock */
	GByteArray *made_up; /* the record of a firing that no file holds */
	GArray *drops;
};

static uint32_t last_probe(const struct replay_state *replay, uint32_t from)
{
	while (catalog_probe(replay->fleet.catalog, from + 1))
		from++;
	return from;
}

static void replay_close(struct backend *backend)
{
	struct replay_state *replay = (struct replay_state *)backend;

	if (!replay)
		return;
	fleet_close(&replay->fleet);
	g_byte_array_unref(replay->uses);
	g_byte_array_unref(replay->made_up);
	g_array_unref(replay->ticks);
	g_array_unref(replay->drops);
	g_free(replay);
}

static int replay_open(const struct backend_config *config, struct backend **backend,
		       struct fbu_error *err)
{
	struct replay_state *replay = g_new0(struct replay_state, 1);
	const struct fleet_member *first;
	int ret;

	replay->uses = g_byte_array_new();
	replay->made_up = g_byte_array_new();
	replay->ticks = g_array_new(FALSE, FALSE, sizeof(struct tick));
	replay->drops = g_array_new(FALSE, TRUE, sizeof(uint64_t[FBT_DROP_SLOTS]));
	ret = fleet_open(&replay->fleet, config->files, err);
	if (ret) {
		replay_close(&replay->backend);
		return ret;
	}
	replay->recorded = last_probe(replay, 0);
	first = fleet_first(&replay->fleet);
	replay->now = first ? first->head->timestamp : replay->fleet.start;
	replay->backend = (struct backend){
		.ops = &replay_backend,
		.image = catalog_image(replay->fleet.catalog),
		.catalog = replay->fleet.catalog,
		.host = replay->fleet.home,
		.captures = true,
	};
	*backend = &replay->backend;
	return 0;
}

static bool reads_kernel_memory(const struct fbt_image *image)
{
	const struct fbt_clause *clauses = (const void *)(image + 1);
	const struct fbt_insn *insn = (const void *)(clauses + image->clause_count);

	for (uint32_t i = 0; i < image->insn_count; i++, insn++) {
		if (insn->op == FBT_OP_LOAD || insn->op == FBT_OP_READ ||
		    ((insn->op == FBT_OP_READ_STRING || insn->op == FBT_OP_TRANSFER) && !insn->e))
			return true;
	}
	return false;
}

static bool same_info(const struct recording_source *a, const struct recording_source *b,
		      const char *key)
{
	return !strcmp(source_info(a, key, ""), source_info(b, key, ""));
}

/* A program holds one kernel's offsets; in another's memory they would find the wrong members. */
static int replay_load(struct backend *backend, const void *image, size_t size G_GNUC_UNUSED,
		       struct fbu_error *err)
{
	const struct fleet *fleet = &((struct replay_state *)backend)->fleet;

	if (!fleet->reference || !reads_kernel_memory(image))
		return 0;
	for (size_t i = 0; i < fleet->count; i++) {
		const struct recording_source *a = &fleet->reference->source,
					      *b = &fleet->members[i].source;

		if (!same_info(a, b, "kernel") || !same_info(a, b, "build_id"))
			return fbu_fail(err, -EINVAL,
					"the script reads kernel memory, whose layout differs "
					"between the builds in %s and %s; replay them separately",
					fleet->reference->path, fleet->members[i].path);
	}
	return 0;
}

/* The period of a tick probe whose firings are to be made up, else 0. */
static uint64_t made_up_period(const struct replay_state *replay, const struct probe *probe)
{
	if (probe_attach(probe) != PROBE_AT_TICK ||
	    (replay->fleet.count == 1 && probe->id <= replay->recorded))
		return 0;
	return probe->value;
}

static int replay_enable(struct backend *backend, const struct backend_enabling *enablings,
			 size_t count, const struct backend_sink *sink G_GNUC_UNUSED,
			 struct fbu_error *err G_GNUC_UNUSED)
{
	struct replay_state *replay = (struct replay_state *)backend;

	for (size_t i = 0; i < count; i++) {
		const struct probe *probe = enablings[i].probe;
		struct tick tick = { probe->id, made_up_period(replay, probe), 0 };

		while (replay->uses->len <= probe->id)
			g_byte_array_append(replay->uses, &(guint8){ UNWANTED }, 1);
		if (tick.period && replay->uses->data[probe->id] == UNWANTED) {
			tick.due = replay->now + tick.period;
			g_array_append_val(replay->ticks, tick);
		}
		replay->uses->data[probe->id] = tick.period ? MADE_UP : WANTED;
	}
	return 0;
}

static int replay_start(struct backend *backend, struct fbu_error *err G_GNUC_UNUSED)
{
	struct replay_state *replay = (struct replay_state *)backend;

	replay->announced = last_probe(replay, 0);
	return 0;
}

static void replay_flush_notices(struct backend *backend, const struct backend_sink *sink)
{
	char *message;

	while ((message = g_queue_pop_head(&((struct replay_state *)backend)->fleet.notices))) {
		sink->notice(sink->arg, message);
		g_free(message);
	}
}

static int make_up(struct replay_state *replay, uint32_t probe, const struct backend_sink *sink)
{
	const struct fbt_record header = { .type = FBT_RECORD_FIRING,
					   .timestamp = replay->now,
					   .id = probe };
	const uint64_t unknown = 1ULL << FBT_VAR_CURTHREAD | 1ULL << FBT_VAR_STACK_ARGS;
	struct fbt_context context = { ((1ULL << FBT_VAR_COUNT) - 1) & ~unknown, { 0 }, "fbtrace" };

	context.vars[FBT_VAR_TIMESTAMP] = context.vars[FBT_VAR_RANDOM] = replay->now;
	context.vars[FBT_VAR_WALLTIMESTAMP] = replay->now + replay->fleet.wall_offset;
	context.vars[FBT_VAR_THREAD_KEY] = UINT64_MAX;
	record_begin(replay->made_up, &header);
	record_add_part(replay->made_up, FBT_PART_CONTEXT, 0, &context, sizeof(context));
	return sink->record(sink->arg, (const void *)replay->made_up->data, replay->backend.host);
}

static int deliver(struct replay_state *replay, struct fleet_member *member,
		   const struct backend_sink *sink)
{
	replay->now = MAX(replay->now, member->head->timestamp);
	return sink->record(sink->arg, member->head, fleet_host(member));
}

/* Probes that appear in mid-recording are those of a module that was loaded then. */
static int announce_modules(struct replay_state *replay, const struct backend_sink *sink)
{
	uint32_t first = replay->announced + 1, last = last_probe(replay, replay->announced);
	const char *previous = "";
	int ret = 0;

	replay->announced = last;
	for (uint32_t id = first; id <= last && !ret; id++) {
		const char *module = catalog_probe(replay->fleet.catalog, id)->module;

		if (strcmp(module, previous) != 0 && sink->module_loaded)
			ret = sink->module_loaded(sink->arg, module);
		previous = module;
	}
	return ret;
}

static int begin(struct replay_state *replay, const struct backend_sink *sink)
{
	struct fleet_member *first = fleet_first(&replay->fleet);

	replay->begun = true;
	if (first && first->head->id == FBT_PROBE_BEGIN)
		return deliver(replay, first, sink);
	return make_up(replay, FBT_PROBE_BEGIN, sink);
}

static struct tick *due_tick(const struct replay_state *replay, uint64_t time)
{
	struct tick *first = NULL;

	for (size_t i = 0; i < replay->ticks->len; i++) {
		struct tick *tick = &g_array_index(replay->ticks, struct tick, i);

		if (tick->due < time && (!first || tick->due < first->due))
			first = tick;
	}
	return first;
}

static bool is_last_end(const struct fleet *fleet, const struct fleet_member *member)
{
	if (member->head->id != FBT_PROBE_END)
		return false;
	for (size_t i = 0; i < fleet->count; i++) {
		if (fleet->members[i].head && &fleet->members[i] != member)
			return false;
	}
	return true;
}

static bool is_wanted(const struct replay_state *replay, uint32_t probe)
{
	return probe < replay->uses->len && replay->uses->data[probe] == WANTED;
}

static int step(struct replay_state *replay, const struct backend_sink *sink)
{
	struct fleet_member *member = fleet_first(&replay->fleet);
	struct tick *tick = member ? due_tick(replay, member->head->timestamp) : NULL;
	int ret = 0;

	if (tick) {
		replay->now = tick->due;
		tick->due += MIN(tick->period, UINT64_MAX - tick->due);
		return make_up(replay, tick->probe, sink);
	}
	if (!member || is_last_end(&replay->fleet, member)) {
		replay->finished = true;
		return 0;
	}
	if (member->head->id > FBT_PROBE_ERROR && is_wanted(replay, member->head->id))
		ret = deliver(replay, member, sink);
	else
		replay->now = MAX(replay->now, member->head->timestamp);
	if (ret < 0)
		return ret;
	fleet_advance(&replay->fleet, member);
	if (!member->head && sink->host_ended)
		sink->host_ended(sink->arg, fleet_host(member));
	return announce_modules(replay, sink) ?: ret;
}

static int replay_poll(struct backend *backend, int timeout_ms G_GNUC_UNUSED,
		       const struct backend_sink *sink, struct fbu_error *err G_GNUC_UNUSED)
{
	struct replay_state *replay = (struct replay_state *)backend;
	int ret = 0;

	/* BEGIN comes alone, since it may exit. */
	if (!replay->begun)
		ret = begin(replay, sink);
	else
		for (int i = 0; i < FIRINGS_PER_POLL && !ret && !replay->finished; i++)
			ret = step(replay, sink);
	replay_flush_notices(backend, sink);
	return MIN(ret, 0);
}

static void report_overwritten(struct fleet *fleet)
{
	for (size_t i = 0; i < fleet->count; i++) {
		int64_t count;

		if (source_number(&fleet->members[i].source, RECORDING_OVERWRITTEN, &count))
			g_queue_push_tail(
				&fleet->notices,
				g_strdup_printf(
					"%s has the last firings of its run; %" G_GINT64_FORMAT
					" before them were overwritten",
					fleet->members[i].path, count));
	}
}

static int replay_stop(struct backend *backend, const struct backend_sink *sink,
		       struct fbu_error *err G_GNUC_UNUSED)
{
	struct replay_state *replay = (struct replay_state *)backend;
	int ret = replay->begun ? 0 : begin(replay, sink);
	struct fleet_member *member;

	if (ret < 0)
		return ret;
	member = fleet_first(&replay->fleet);
	if (member && member->head->id == FBT_PROBE_BEGIN) {
		fleet_advance(&replay->fleet, member);
		member = fleet_first(&replay->fleet);
	}
	if (member && is_last_end(&replay->fleet, member)) {
		ret = deliver(replay, member, sink);
		/* What follows END is what the last output looked up, and the last drops. */
		while (member->head)
			fleet_advance(&replay->fleet, member);
	} else {
		ret = make_up(replay, FBT_PROBE_END, sink);
	}
	report_overwritten(&replay->fleet);
	replay_flush_notices(backend, sink);
	return MIN(ret, 0);
}

static void add_drops(GArray *sums, const struct fleet_member *member)
{
	const GArray *drops = member->source.drops;
	uint64_t *sum;

	g_array_set_size(sums, MAX(MAX(sums->len, drops->len), 1));
	sum = (uint64_t *)sums->data;
	for (size_t i = 0; i < (size_t)drops->len * FBT_DROP_SLOTS; i++)
		sum[i] += g_array_index(drops, uint64_t, i);
	sum[FBT_DROP_MISSED_FIRING] +=
		reader_state(member->source.reader)->lost_firings + member->orphans;
}

static int replay_status(struct backend *backend, struct backend_status *status,
			 struct fbu_error *err G_GNUC_UNUSED)
{
	struct replay_state *replay = (struct replay_state *)backend;

	*status = (struct backend_status){ .finished = replay->finished };
	g_array_set_size(replay->drops, 0);
	for (size_t i = 0; i < replay->fleet.count; i++) {
		const struct fleet_member *member = &replay->fleet.members[i];

		add_drops(replay->drops, member);
		if (replay->finished && !status->aborted)
			status->aborted = source_info(&member->source, "aborted", NULL);
	}
	status->cpu_count = replay->drops->len;
	status->drops = (const void *)replay->drops->data;
	return 0;
}

static uint64_t replay_now(const struct backend *backend)
{
	return ((const struct replay_state *)backend)->now;
}

/* When the earliest recording began. */
static uint64_t replay_start_date(const struct backend *backend)
{
	const struct fleet *fleet = &((const struct replay_state *)backend)->fleet;

	return fleet->start + fleet->wall_offset;
}

/* The value that it had live, if all the recordings agree on it. */
static int replay_macro(const struct backend *backend, const char *name, int64_t *value,
			struct fbu_error *err)
{
	const struct fleet *fleet = &((const struct replay_state *)backend)->fleet;
	g_autofree char *key = g_strconcat("$", name, NULL);

	for (size_t i = 1; i < fleet->count; i++) {
		if (!same_info(&fleet->members[0].source, &fleet->members[i].source, key))
			return fbu_fail(err, -EINVAL,
					"%s differs between %s and %s; leave it out of the script "
					"(only firings that passed a predicate were recorded), or "
					"replay them separately",
					key, fleet->members[0].path, fleet->members[i].path);
	}
	if (!source_number(&fleet->members[0].source, key, value))
		return fbu_fail(err, -ENOENT, "%s was not defined when %s was recorded", key,
				fleet->members[0].path);
	return 0;
}

/* The size of a pipe is not known. */
static void replay_progress(const struct backend *backend, uint64_t *done, uint64_t *total)
{
	const struct fleet *fleet = &((const struct replay_state *)backend)->fleet;
	bool sizes_known = true;

	*done = *total = 0;
	for (size_t i = 0; i < fleet->count; i++) {
		const struct reader_state *state = reader_state(fleet->members[i].source.reader);

		*done += state->offset;
		*total += state->size;
		sizes_known &= state->size != 0;
	}
	if (!sizes_known)
		*total = 0;
}

static const struct backend_clock replay_clock = { replay_now, replay_start_date };

const struct backend_ops replay_backend = {
	.name = "replay",
	.standalone = true,
	.on_demand = true,
	.clock = &replay_clock,
	.open = replay_open,
	.load = replay_load,
	.enable = replay_enable,
	.start = replay_start,
	.poll = replay_poll,
	.stop = replay_stop,
	.status = replay_status,
	.flush_notices = replay_flush_notices,
	.macro = replay_macro,
	.progress = replay_progress,
	.close = replay_close,
};
