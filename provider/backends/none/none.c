// SPDX-License-Identifier: GPL-2.0
/* The backend with no kernel. It makes FIRING records that describe its own thread. */
#include "provider/backends/none/none.h"

#include "provider/recording/record.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#define SECOND 1000000000ULL
/* Late ticks are made up for, in their order, unless they are later than this. */
#define MAX_LATENESS (10 * SECOND)
#define MAX_TICKS_A_POLL 1000
#define MAX_ANCESTORS 1024

struct tick_timer {
	uint32_t probe;
	uint64_t period;
	uint64_t due;
};

struct none {
	struct backend backend;
	GArray *timers;
	GByteArray *record;
	GArray *ancestors;
	bool begin_pending;
	uint64_t drops[1][FBT_DROP_SLOTS];
};

static uint64_t clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * SECOND + now.tv_nsec;
}

static int fire(struct none *none, uint32_t probe, const struct backend_sink *sink)
{
	const struct fbt_record header = {
		.type = FBT_RECORD_FIRING,
		.timestamp = clock_ns(CLOCK_MONOTONIC),
		.id = probe,
		.cpu = MAX(sched_getcpu(), 0),
		.pid = getpid(),
		.tid = gettid(),
	};
	struct fbt_context context = {
		.known = ((1ULL << FBT_VAR_COUNT) - 1) &
			 ~(1ULL << FBT_VAR_CURTHREAD | 1ULL << FBT_VAR_STACK_ARGS),
		.vars = {
			[FBT_VAR_TIMESTAMP] = header.timestamp,
			[FBT_VAR_WALLTIMESTAMP] = clock_ns(CLOCK_REALTIME),
			[FBT_VAR_VTIMESTAMP] = clock_ns(CLOCK_THREAD_CPUTIME_ID),
			[FBT_VAR_CPU] = header.cpu,
			[FBT_VAR_PID] = header.pid,
			[FBT_VAR_TID] = header.tid,
			[FBT_VAR_PPID] = getppid(),
			[FBT_VAR_UID] = getuid(),
			[FBT_VAR_GID] = getgid(),
			[FBT_VAR_THREAD_KEY] = header.tid,
			[FBT_VAR_RANDOM] = (uint64_t)g_random_int() << 32 | g_random_int(),
		},
	};
	int ret;

	prctl(PR_GET_NAME, context.execname);
	record_begin(none->record, &header);
	record_add_part(none->record, FBT_PART_CONTEXT, 0, &context, sizeof(context));
	record_add_part(none->record, FBT_PART_ANCESTORS, 0, none->ancestors->data,
			none->ancestors->len * sizeof(uint32_t));
	ret = sink->record(sink->arg, (const struct fbt_record *)none->record->data,
			   none->backend.host);
	backend_pass_time(&none->backend, header.timestamp, sink);
	return ret;
}

/* The values on the line of a process's status that starts with @key; none if it is not there. */
static char **status_values(const char *process, const char *key)
{
	g_autofree char *path = g_strdup_printf("/proc/%s/status", process);
	g_autofree char *text = NULL;
	char *line = g_file_get_contents(path, &text, NULL, NULL) ? strstr(text, key) : NULL;

	if (!line)
		return g_new0(char *, 1);
	line += strlen(key);
	line[strcspn(line, "\n")] = '\0';
	return g_strsplit(line, "\t", 0);
}

/* A process's id in each PID namespace, from that of /proc inwards. */
static char **ids_of(const char *process)
{
	char **ids = status_values(process, "\nNStgid:\t");

	if (*ids)
		return ids;
	g_free(ids);
	return status_values(process, "\nTgid:\t");
}

/* As this process's namespace numbers them, which need not be the one that /proc shows. */
static void list_ancestors(GArray *ancestors)
{
	g_auto(GStrv) own = ids_of("self");
	g_auto(GStrv) parent = status_values("self", "\nPPid:\t");
	guint depth = g_strv_length(own);

	while (depth && *parent && ancestors->len < MAX_ANCESTORS) {
		g_auto(GStrv) ids = ids_of(*parent);
		g_auto(GStrv) child = parent;
		uint32_t pid;

		parent = status_values(*child, "\nPPid:\t");
		if (g_strv_length(ids) < depth)
			break;
		pid = strtoul(ids[depth - 1], NULL, 10);
		g_array_append_val(ancestors, pid);
	}
}

static int none_open(const struct backend_config *config G_GNUC_UNUSED, struct backend **backend,
		     struct fbu_error *err G_GNUC_UNUSED)
{
	struct none *none = g_new0(struct none, 1);

	none->backend = (struct backend){ .ops = &none_backend,
					  .catalog = catalog_new(NULL),
					  .host = host_new_local(NULL),
					  .captures = true };
	none->timers = g_array_new(false, false, sizeof(struct tick_timer));
	none->record = g_byte_array_new();
	none->ancestors = g_array_new(false, false, sizeof(uint32_t));
	list_ancestors(none->ancestors);
	*backend = &none->backend;
	return 0;
}

static int none_load(struct backend *backend G_GNUC_UNUSED, const void *image G_GNUC_UNUSED,
		     size_t size G_GNUC_UNUSED, struct fbu_error *err G_GNUC_UNUSED)
{
	return 0;
}

static int none_enable(struct backend *backend, const struct backend_enabling *enablings,
		       size_t count, const struct backend_sink *sink G_GNUC_UNUSED,
		       struct fbu_error *err)
{
	g_autoptr(GHashTable) seen = g_hash_table_new(NULL, NULL);
	struct none *none = (struct none *)backend;

	for (size_t i = 0; i < count; i++) {
		const struct probe *probe = enablings[i].probe;

		if (probe_attach(probe) == PROBE_AT_USER)
			return fbu_fail(err, -EOPNOTSUPP,
					"the none backend cannot probe a process");
		if (probe_attach(probe) != PROBE_AT_TICK || !g_hash_table_add(seen, (void *)probe))
			continue;
		g_array_append_val(none->timers,
				   ((struct tick_timer){ probe->id, probe->value, 0 }));
	}
	return 0;
}

static int none_start(struct backend *backend, struct fbu_error *err G_GNUC_UNUSED)
{
	((struct none *)backend)->begin_pending = true;
	return 0;
}

static int begin(struct none *none, const struct backend_sink *sink)
{
	int ret = fire(none, FBT_PROBE_BEGIN, sink);
	uint64_t now = clock_ns(CLOCK_MONOTONIC);

	none->begin_pending = false;
	for (guint i = 0; i < none->timers->len; i++) {
		struct tick_timer *timer = &g_array_index(none->timers, struct tick_timer, i);

		timer->due = now + timer->period;
	}
	return ret;
}

static struct tick_timer *next_timer(struct none *none)
{
	struct tick_timer *next = NULL;

	for (guint i = 0; i < none->timers->len; i++) {
		struct tick_timer *timer = &g_array_index(none->timers, struct tick_timer, i);

		if (!next || timer->due < next->due)
			next = timer;
	}
	return next;
}

static int none_poll(struct backend *backend, int timeout_ms, const struct backend_sink *sink,
		     struct fbu_error *err G_GNUC_UNUSED)
{
	struct none *none = (struct none *)backend;
	uint64_t wake = clock_ns(CLOCK_MONOTONIC) + timeout_ms * 1000000ULL, now;
	struct tick_timer *timer = next_timer(none);
	int ret = 0;

	if (none->begin_pending)
		return begin(none, sink);
	if (timer)
		wake = MIN(wake, timer->due);
	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
			&(struct timespec){ wake / SECOND, wake % SECOND }, NULL);
	now = clock_ns(CLOCK_MONOTONIC);
	for (int i = 0; !ret && timer && timer->due <= now && i < MAX_TICKS_A_POLL; i++) {
		uint64_t missed = 0;

		if (now - timer->due > MAX_LATENESS)
			missed = (now - timer->due) / timer->period;
		none->drops[0][FBT_DROP_MISSED_FIRING] += missed;
		timer->due += (missed + 1) * timer->period;
		ret = fire(none, timer->probe, sink);
		timer = next_timer(none);
	}
	return ret;
}

static int none_stop(struct backend *backend, const struct backend_sink *sink,
		     struct fbu_error *err G_GNUC_UNUSED)
{
	struct none *none = (struct none *)backend;
	int ret = none->begin_pending ? begin(none, sink) : 0;

	return ret ?: fire(none, FBT_PROBE_END, sink);
}

static int none_status(struct backend *backend, struct backend_status *status,
		       struct fbu_error *err G_GNUC_UNUSED)
{
	const struct none *none = (const struct none *)backend;

	*status = (struct backend_status){ .cpu_count = 1, .drops = none->drops };
	return 0;
}

/* Every firing is in this process, which nothing would continue if it stopped. */
static bool none_raise(struct backend *backend G_GNUC_UNUSED, int signal)
{
	return signal != SIGSTOP && signal != SIGTSTP && signal != SIGTTIN && signal != SIGTTOU &&
	       !kill(getpid(), signal);
}

static void none_close(struct backend *backend)
{
	struct none *none = (struct none *)backend;

	if (!none)
		return;
	catalog_free(backend->catalog);
	host_free_local(backend->host);
	g_array_unref(none->timers);
	g_byte_array_unref(none->record);
	g_array_unref(none->ancestors);
	g_free(none);
}

const struct backend_ops none_backend = {
	.name = "none",
	.standalone = true,
	.open = none_open,
	.load = none_load,
	.enable = none_enable,
	.start = none_start,
	.poll = none_poll,
	.stop = none_stop,
	.status = none_status,
	.raise = none_raise,
	.close = none_close,
};
