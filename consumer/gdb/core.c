// SPDX-License-Identifier: GPL-2.0
/* The packets that a crash dump answers in its own way. */
#include "consumer/gdb/server.h"

#include <errno.h>
#include <string.h>

#define REPLY_READ_ONLY "E.a crash dump cannot be changed"
#define PAGE 4096

struct core_thread {
	uint32_t id;
	struct fbu_task task; /* without its snapshot */
	struct fbu_snapshot state; /* without its segments */
};

struct core_target {
	struct fbu_image *image;
	core_backtrace *backtrace;
	void *arg;
	GPtrArray *threads; /* first those that were running */
	GHashTable *threads_by_id;
	const struct core_thread *selected;
};

struct backtrace_request {
	const struct core_target *target;
	uint32_t id;
	GString *out;
};

static uint32_t id_of(const struct fbu_task *task)
{
	return task->tid > 0 ? (uint32_t)task->tid : IDLE_THREADS + (uint32_t)task->cpu;
}

/* gdb cannot list a thread that has no pc. */
static void add_thread(void *arg, const struct fbu_task *task)
{
	struct core_target *target = arg;
	void *key = GUINT_TO_POINTER(id_of(task));
	struct core_thread *thread;

	if (!task->snapshot || g_hash_table_contains(target->threads_by_id, key))
		return;
	thread = g_new(struct core_thread, 1);
	*thread = (struct core_thread){ id_of(task), *task, *task->snapshot };
	thread->task.snapshot = NULL;
	thread->state.segments = NULL;
	g_ptr_array_add(target->threads, thread);
	g_hash_table_insert(target->threads_by_id, key, thread);
}

int core_target_open(struct fbu_image *image, core_backtrace *backtrace, void *arg,
		     struct core_target **result, struct fbu_error *err)
{
	struct core_target *target = *result = g_new(struct core_target, 1);
	int error;

	*target = (struct core_target){
		.image = image,
		.backtrace = backtrace,
		.arg = arg,
		.threads = g_ptr_array_new_with_free_func(g_free),
		.threads_by_id = g_hash_table_new(NULL, NULL),
	};
	fbu_image_each_task(image, FBU_RUNNING_TASKS, add_thread, target, NULL);
	error = fbu_image_each_task(image, FBU_ALL_TASKS, add_thread, target, err);
	if (target->threads->len)
		return 0;
	return error ?:
		       fbu_fail(err, -ENODATA, "no task in the dump has registers for gdb to show");
}

void core_target_close(struct core_target *target)
{
	if (!target)
		return;
	g_ptr_array_unref(target->threads);
	g_hash_table_unref(target->threads_by_id);
	g_free(target);
}

struct fbu_image *core_target_image(const struct core_target *target)
{
	return target->image;
}

static void report_stop(struct server *server, const char *args G_GNUC_UNUSED, GString *reply)
{
	g_string_printf(reply, "T%02xthread:%x;", SIGNAL_TRAP, server->core->selected->id);
}

static void refuse_to_run(struct server *server, const char *args, GString *reply)
{
	packet_send_console(&server->channel, "A crash dump cannot run.\n");
	report_stop(server, args, reply);
}

static void current_thread(struct server *server, const char *args G_GNUC_UNUSED, GString *reply)
{
	g_string_printf(reply, "QC%x", server->core->selected->id);
}

/* "0" and "-1", any and all, give the selected one. NULL if there is no such thread. */
static const struct core_thread *parse_thread(const struct core_target *target, const char *args)
{
	uint64_t id = 0;

	if (!packet_skip(&args, "-1") && !packet_parse_number(&args, &id))
		return NULL;
	return id ? g_hash_table_lookup(target->threads_by_id, GSIZE_TO_POINTER(id)) :
		    target->selected;
}

static void check_thread(struct server *server, const char *args, GString *reply)
{
	g_string_assign(reply, parse_thread(server->core, args) ? "OK" : REPLY_MALFORMED);
}

static void select_thread(struct server *server, const char *args, GString *reply)
{
	server->core->selected = parse_thread(server->core, args) ?: server->core->selected;
	check_thread(server, args, reply);
}

static void send_registers(struct server *server, const char *args G_GNUC_UNUSED, GString *reply)
{
	describe_state(&server->core->selected->state, NULL, reply);
}

static void read_memory(struct server *server, const char *args, GString *reply)
{
	uint64_t addr, size;
	uint8_t bytes[PAGE];

	if (!packet_parse_pair(&args, &addr, &size)) {
		g_string_assign(reply, REPLY_MALFORMED);
		return;
	}
	/* gdb asks again for what a short reply lacks. */
	size = MIN(size, PAGE - addr % PAGE);
	if (!size || fbu_image_read(server->core->image, addr, bytes, size))
		g_string_assign(reply, REPLY_UNRECORDED);
	else
		packet_append_hex(reply, bytes, size);
}

static void list_threads(const struct core_target *target, GString *xml)
{
	g_autoptr(GString) details = g_string_new(NULL);

	g_string_assign(xml, "<?xml version=\"1.0\"?><threads>");
	for (guint i = 0; i < target->threads->len; i++) {
		const struct core_thread *thread = target->threads->pdata[i];

		g_string_printf(details, "state %c", thread->task.state);
		if (thread->task.cpu >= 0)
			g_string_append_printf(details, ", %son CPU %d",
					       thread->task.panicked ? "panicked " : "",
					       thread->task.cpu);
		describe_thread(thread->id, thread->task.name, details->str, xml);
	}
	g_string_append(xml, "</threads>");
}

static void send_threads(struct server *server, const char *args, GString *reply)
{
	if (!server->document->len)
		list_threads(server->core, server->document);
	server_send_piece(server->document->str, server->document->len, args, reply);
}

static void append_if_wanted(void *arg, const struct fbu_task *task)
{
	const struct backtrace_request *request = arg;
	const struct core_target *target = request->target;

	if (id_of(task) == request->id)
		target->backtrace(target->arg, task, request->out);
}

/* "bt" or "bt ID". gdb tells us which thread is selected only when it reads from that. */
static const struct core_thread *parse_command(const struct core_target *target, const char *text)
{
	uint64_t id;

	if (!strcmp(text, "bt"))
		return target->selected;
	if (!packet_skip(&text, "bt ") ||
	    !g_ascii_string_to_unsigned(text, 10, 1, UINT32_MAX, &id, NULL))
		return NULL;
	return g_hash_table_lookup(target->threads_by_id, GSIZE_TO_POINTER(id));
}

static void run_command(struct server *server, const char *args, GString *reply)
{
	g_autofree char *text = packet_parse_text(&args);
	const struct core_thread *thread = parse_command(server->core, g_strstrip(text));
	g_autoptr(GString) out = g_string_new(NULL);

	if (thread)
		fbu_image_each_task(server->core->image,
				    thread->task.cpu >= 0 ? FBU_RUNNING_TASKS : thread->task.tid,
				    append_if_wanted,
				    &(struct backtrace_request){ server->core, thread->id, out },
				    NULL);
	else
		g_string_append(
			out, "monitor bt [TID]   the stack of a listed thread, with arguments\n");
	packet_send_console(&server->channel, out->str);
	g_string_assign(reply, "OK");
}

static void list_features(struct server *server G_GNUC_UNUSED, const char *args G_GNUC_UNUSED,
			  GString *reply)
{
	g_string_printf(reply,
			"PacketSize=%x;QStartNoAckMode+;qXfer:features:read+;qXfer:threads:read+;"
			"qXfer:exec-file:read+",
			PACKET_SIZE);
}

static const struct packet_kind core_packets[] = {
	{ "?", report_stop, NULL },
	{ "g", send_registers, NULL },
	{ "m", read_memory, NULL },
	{ "Hg", select_thread, NULL },
	{ "Hc", check_thread, NULL },
	{ "T", check_thread, NULL },
	{ "c", refuse_to_run, NULL },
	{ "C", refuse_to_run, NULL },
	{ "s", refuse_to_run, NULL },
	{ "S", refuse_to_run, NULL },
	{ "G", NULL, REPLY_READ_ONLY },
	{ "P", NULL, REPLY_READ_ONLY },
	{ "M", NULL, REPLY_READ_ONLY },
	{ "X", NULL, REPLY_READ_ONLY },
	{ "qSupported", list_features, NULL },
	{ "qCRC:", NULL, "" },
	{ "qC", current_thread, NULL },
	{ "qRcmd,", run_command, NULL },
	{ "qXfer:threads:read::", send_threads, NULL },
	{ NULL, NULL, NULL },
};

void core_target_serve(struct core_target *target, FILE *in, FILE *out)
{
	target->selected = target->threads->pdata[0];
	server_serve(&(struct server){ .packets = core_packets, .core = target }, in, out);
}
