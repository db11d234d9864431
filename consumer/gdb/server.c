// SPDX-License-Identifier: GPL-2.0
/* The table of packets, and those that select threads, read memory and resume. */
#include "consumer/gdb/server.h"

#include <inttypes.h>
#include <string.h>

#define REPLY_READ_ONLY "E.a recording cannot be changed"

/* In gdb's numbering. By default it passes SIGALRM on without a word. */
#define SIGNAL_ALARM 14

uint32_t server_moment(const struct server *server)
{
	return thread_moment_at(server->selected, server->motion.now);
}

void server_send_piece(const char *document, size_t size, const char *args, GString *reply)
{
	uint64_t offset, length;

	if (!packet_parse_pair(&args, &offset, &length) || offset > size) {
		g_string_assign(reply, REPLY_MALFORMED);
		return;
	}
	length = MIN(MIN(length, size - offset), PACKET_SIZE / 2 - 1);
	g_string_append_c(reply, offset + length < size ? 'm' : 'l');
	packet_append_binary(reply, document + offset, length);
}

/* "0" and "-1", any and all, give NULL. */
static bool parse_thread(const struct server *server, const char **at, const struct thread **thread)
{
	uint64_t id = 0;

	if (!packet_skip(at, "-1") && !packet_parse_number(at, &id))
		return false;
	*thread = g_hash_table_lookup(server->timeline->threads_by_id, GSIZE_TO_POINTER(id));
	return *thread || !id;
}

static void select_thread(struct server *server, const char *args, GString *reply)
{
	const struct thread *thread;
	bool for_resuming = packet_skip(&args, "c");

	if ((!for_resuming && !packet_skip(&args, "g")) || !parse_thread(server, &args, &thread)) {
		g_string_assign(reply, REPLY_MALFORMED);
		return;
	}
	if (for_resuming)
		server->resumed = thread;
	else if (thread)
		server->selected = thread;
	g_string_assign(reply, "OK");
}

static void check_thread(struct server *server, const char *args, GString *reply)
{
	const struct thread *thread;

	g_string_assign(reply, parse_thread(server, &args, &thread) ? "OK" : REPLY_MALFORMED);
}

static void current_thread(struct server *server, const char *args G_GNUC_UNUSED, GString *reply)
{
	g_string_printf(reply, "QC%x", server->selected->id);
}

static void read_memory(struct server *server, const char *args, GString *reply)
{
	uint8_t bytes[PACKET_SIZE / 2];
	uint64_t addr, size;
	struct scene scene;

	if (!packet_parse_pair(&args, &addr, &size)) {
		g_string_assign(reply, REPLY_MALFORMED);
		return;
	}
	if (timeline_scene(server->timeline, server_moment(server), &scene))
		packet_append_hex(reply, bytes,
				  scene_read(&scene, addr, bytes, MIN(size, sizeof(bytes))));
	if (!reply->len)
		g_string_assign(reply, REPLY_UNRECORDED);
}

static void set_breakpoint(struct server *server, const char *args, GString *reply, bool inserted)
{
	uint64_t addr, kind;
	bool valid = packet_parse_pair(&args, &addr, &kind);

	if (valid)
		motion_set_breakpoint(&server->motion, addr, inserted);
	g_string_assign(reply, valid ? "OK" : REPLY_MALFORMED);
}

static void insert_breakpoint(struct server *server, const char *args, GString *reply)
{
	set_breakpoint(server, args, reply, true);
}

static void remove_breakpoint(struct server *server, const char *args, GString *reply)
{
	set_breakpoint(server, args, reply, false);
}

static void report_stop(struct server *server, const char *args G_GNUC_UNUSED, GString *reply)
{
	g_string_printf(reply, "T%02xthread:%x;", SIGNAL_TRAP, server->selected->id);
}

static void resume(struct server *server, const struct resumption *how, GString *reply)
{
	struct stop stop = motion_resume(&server->motion, how);

	server->selected = stop.thread;
	if (stop.kind == STOP_FIRING || stop.kind == STOP_NEAR_BREAKPOINT) {
		g_autoptr(GString) line = g_string_new(NULL);

		describe_moment(server, server->motion.now, line);
		g_string_append(line,
				stop.kind == STOP_FIRING ?
					"\n" :
					", in the function of a breakpoint that no firing is at\n");
		packet_send_console(&server->channel, line->str);
	}
	g_string_printf(reply, "T%02xthread:%x;",
			stop.kind == STOP_DIVERTED ? SIGNAL_ALARM : SIGNAL_TRAP, stop.thread->id);
	if (stop.kind == STOP_BREAKPOINT)
		g_string_append(reply, "swbreak:;");
	else if (stop.kind == STOP_HISTORY_ENDS)
		g_string_append(reply, how->direction > 0 ? "replaylog:end;" : "replaylog:begin;");
}

/* "c", "s", "C0e" or "S0e". A recorded task gets no signal, so the number is not used. */
static bool parse_action(const char **at, bool *step)
{
	char action = **at;
	uint64_t signal;

	if (!action || !strchr("cCsS", action))
		return false;
	++*at;
	*step = g_ascii_tolower(action) == 's';
	return g_ascii_islower(action) || packet_parse_number(at, &signal);
}

/* Takes the whole packet: an action, with a "b" before it if backwards. */
static void resume_simply(struct server *server, const char *packet, GString *reply)
{
	struct resumption how = { .direction = packet_skip(&packet, "b") ? -1 : 1,
				  .thread = server->resumed ? server->resumed : server->selected,
				  .alone = server->resumed };

	if (!parse_action(&packet, &how.step))
		g_string_assign(reply, REPLY_MALFORMED);
	else if (*packet) /* an address to resume at */
		g_string_assign(reply, REPLY_READ_ONLY);
	else
		resume(server, &how, reply);
}

/* "action[:thread];...". gdb puts the action of the thread that it cares about first. */
static void resume_threads(struct server *server, const char *args, GString *reply)
{
	struct resumption how = { .direction = 1 };

	if (!parse_action(&args, &how.step) ||
	    (packet_skip(&args, ":") && !parse_thread(server, &args, &how.thread))) {
		g_string_assign(reply, REPLY_MALFORMED);
		return;
	}
	how.alone = how.thread && !*args;
	if (!how.thread)
		how.thread = server->selected;
	resume(server, &how, reply);
}

static void list_features(struct server *server G_GNUC_UNUSED, const char *args G_GNUC_UNUSED,
			  GString *reply)
{
	g_string_printf(reply,
			"PacketSize=%x;QStartNoAckMode+;swbreak+;ReverseContinue+;ReverseStep+;"
			"qXfer:features:read+;qXfer:threads:read+;qXfer:exec-file:read+;"
			"vContSupported+",
			PACKET_SIZE);
}

static void stop_acknowledging(struct server *server, const char *args G_GNUC_UNUSED,
			       GString *reply)
{
	server->channel.acknowledges = false;
	g_string_assign(reply, "OK");
}

static void end_session(struct server *server, const char *args G_GNUC_UNUSED, GString *reply)
{
	server->done = true;
	g_string_assign(reply, "OK");
}

static const struct packet_kind recording_packets[] = {
	{ "?", report_stop, NULL },
	{ "g", describe_registers, NULL },
	{ "m", read_memory, NULL },
	{ "H", select_thread, NULL },
	{ "T", check_thread, NULL },
	{ "Z0,", insert_breakpoint, NULL },
	{ "z0,", remove_breakpoint, NULL },
	{ "Z1,", insert_breakpoint, NULL },
	{ "z1,", remove_breakpoint, NULL },
	{ "G", NULL, REPLY_READ_ONLY },
	{ "P", NULL, REPLY_READ_ONLY },
	{ "M", NULL, REPLY_READ_ONLY },
	{ "X", NULL, REPLY_READ_ONLY },
	{ "vCont?", NULL, "vCont;c;C;s;S" },
	{ "vCont;", resume_threads, NULL },
	{ "qSupported", list_features, NULL },
	{ "qCRC:", NULL, "" },
	{ "qC", current_thread, NULL },
	{ "qRcmd,", monitor_command, NULL },
	{ "qXfer:threads:read::", describe_threads, NULL },
	{ NULL, NULL, NULL },
};

static const struct packet_kind shared_packets[] = {
	{ "D", end_session, NULL },
	{ "k", end_session, NULL },
	{ "vKill;", end_session, NULL },
	{ "vFile:setfs:", NULL, "F0" },
	{ "vFile:open:", files_open, NULL },
	{ "vFile:pread:", files_read, NULL },
	{ "vFile:fstat:", files_stat, NULL },
	{ "vFile:close:", NULL, "F0" },
	{ "QStartNoAckMode", stop_acknowledging, NULL },
	{ "qAttached", NULL, "1" },
	{ "qOffsets", describe_offsets, NULL },
	{ "qSymbol:", NULL, "OK" },
	{ "qXfer:features:read:target.xml:", describe_target, NULL },
	{ "qXfer:exec-file:read:", files_executable, NULL },
	{ NULL, NULL, NULL },
};

static bool answer_from(struct server *server, const struct packet_kind *kind, const char *packet,
			GString *reply)
{
	while (kind->name && !packet_skip(&packet, kind->name))
		kind++;
	if (kind->handler)
		kind->handler(server, packet, reply);
	else if (kind->reply)
		g_string_assign(reply, kind->reply);
	return kind->name;
}

static void answer(struct server *server, const char *packet, GString *reply)
{
	if (server->timeline && *packet && strchr("bcCsS", *packet))
		resume_simply(server, packet, reply);
	else if (!answer_from(server, server->packets, packet, reply))
		answer_from(server, shared_packets, packet, reply);
}

struct fbu_image *server_image(struct server *server)
{
	return server->core ? core_target_image(server->core) : timeline_image(server->timeline, 0);
}

void server_serve(struct server *server, FILE *in, FILE *out)
{
	g_autoptr(GString) packet = g_string_new(NULL);
	g_autoptr(GString) reply = g_string_new(NULL);

	server->channel = (struct channel){ in, out, true, g_string_new(NULL) };
	server->document = g_string_new(NULL);
	while (!server->done && packet_receive(&server->channel, packet)) {
		answer(server, packet->str, g_string_truncate(reply, 0));
		packet_send(&server->channel, reply);
	}
	/* gdb acknowledges even the last reply, and complains if nobody is there to hear it. */
	if (server->done && server->channel.acknowledges)
		getc(in);
	g_string_free(server->channel.sent, true);
	g_string_free(server->document, true);
	g_bytes_unref(server->symbol_file);
}

void server_run(struct timeline *timeline, FILE *in, FILE *out)
{
	struct server server = { .packets = recording_packets,
				 .timeline = timeline,
				 .selected = timeline_moment(timeline, 0)->thread };

	motion_init(&server.motion, timeline);
	server_serve(&server, in, out);
	motion_destroy(&server.motion);
}
