// SPDX-License-Identifier: GPL-2.0
/*
 * Gathering a log's lines into traces. Where lines say which task or CPU printed them, each of
 * those is a speaker that is followed apart; else there is one speaker.
 */
#include "unwind/dump/trace.h"

#include <errno.h>
#include <string.h>

#define MAX_LINE 1024
#define MAX_TITLE 200
#define MAX_SPEAKERS 4096
#define MAX_TRACES 100000
#define MAX_FRAMES 1000000 /* in all */
/* In lines that say nothing known: how long a trace with no end mark, and a heading, last. */
#define TRACE_PATIENCE 8
#define HEADING_PATIENCE 60

enum phase {
	BEFORE_FRAMES, /* there is a pc, and its trace may follow */
	IN_LIST, /* frames with no "Call Trace:", as lockdep prints, which any other line ends */
	IN_TRACE,
	IN_MARKED_TRACE, /* it began with <TASK>, and will say where it ends */
};

struct speaker {
	struct fbu_trace next; /* the title and task of the next trace */
	size_t title_age; /* in lines */
	bool title_used;
	const char *label; /* the last line, if it ends in a colon; it is in the dump's text */
	size_t label_length;
	size_t margin; /* the width of a prefix of no known form, before "Call Trace:" */

	struct trace *trace; /* the open one, or NULL */
	enum phase phase;
	size_t idle_lines;
	bool has_gap;
	struct logged_state *state; /* of the last pc, or NULL */
	bool takes_registers;
};

struct log_reader {
	struct fbu_dump *dump;
	GHashTable *speakers;
	struct speaker *speaker;
	size_t line, offset; /* of the present line */
	size_t frame_count;
	struct logged_version version;
	unsigned int first_of_boot; /* among the traces */
	uint64_t seconds;
};

static void clear_frame(void *frame)
{
	g_free(((struct logged_frame *)frame)->state);
}

static void trace_free(void *data)
{
	struct trace *trace = data;

	g_array_unref(trace->frames);
	g_free(trace->user);
	g_free(trace);
}

static struct logged_frame *last_frame(const struct trace *trace)
{
	return trace && trace->frames->len ?
		       &g_array_index(trace->frames, struct logged_frame, trace->frames->len - 1) :
		       NULL;
}

static void end_trace(struct speaker *speaker)
{
	speaker->trace = NULL;
	speaker->takes_registers = false;
	speaker->margin = 0;
}

static void forget_task(struct speaker *speaker)
{
	speaker->next = (struct fbu_trace){ .title = speaker->next.title, .tid = -1, .cpu = -1 };
}

static void begin_trace(struct log_reader *reader, enum phase phase)
{
	struct speaker *speaker = reader->speaker;
	struct trace *trace = g_new(struct trace, 1);

	*trace = (struct trace){
		.trace = speaker->next,
		.dump = reader->dump,
		.frames = g_array_new(false, false, sizeof(struct logged_frame)),
		.version = reader->version,
		.text.start = reader->offset,
	};
	g_array_set_clear_func(trace->frames, clear_frame);
	trace->trace.line = reader->line;
	if (!trace->trace.title || speaker->title_age > HEADING_PATIENCE)
		trace->trace.title = "";
	if (phase == IN_LIST && speaker->label) {
		g_autofree char *title = g_strdup_printf(
			"%s%s%.*s", trace->trace.title, *trace->trace.title ? ": " : "",
			(int)MIN(speaker->label_length, MAX_TITLE), speaker->label);

		trace->trace.title = g_string_chunk_insert_const(reader->dump->strings, title);
	}
	g_ptr_array_add(reader->dump->traces, trace);
	forget_task(speaker);
	speaker->title_used |= phase != IN_LIST;
	speaker->title_age = 0;
	speaker->trace = trace;
	speaker->phase = phase;
	speaker->idle_lines = 0;
	speaker->has_gap = false;
}

/* False if there was no room. */
static bool add_frame(struct log_reader *reader, struct logged_frame *frame)
{
	struct speaker *speaker = reader->speaker;
	struct trace *trace = speaker->trace;

	speaker->takes_registers = false;
	speaker->idle_lines = 0;
	trace->trace.is_cut = trace->frames->len == FBU_MAX_FRAMES;
	if (trace->trace.is_cut)
		return false;
	frame->after_gap = speaker->has_gap;
	speaker->has_gap = false;
	g_array_append_vals(trace->frames, frame, 1);
	reader->frame_count++;
	return true;
}

static bool is_same_place(const struct fbu_trace_frame *a, const struct fbu_trace_frame *b)
{
	return a->function == b->function && a->offset == b->offset &&
	       (a->function || a->address == b->address);
}

static void take_frame(struct log_reader *reader, struct logged_frame *frame)
{
	struct speaker *speaker = reader->speaker;
	const struct logged_frame *last = last_frame(speaker->trace);

	if (!speaker->trace)
		begin_trace(reader, frame->slot ? IN_TRACE : IN_LIST);
	else if (speaker->phase == BEFORE_FRAMES)
		speaker->phase = IN_TRACE;
	/* Some kernels print the pc again as a frame. */
	if (!last || !last->frame.exact || !is_same_place(&last->frame, &frame->frame))
		add_frame(reader, frame);
}

/* crash, and old i386 kernels, give the symbol on one line and the address on another. */
static bool completes_pc(struct speaker *speaker, const struct fbu_trace_frame *frame)
{
	struct logged_frame *last = last_frame(speaker->trace);
	struct fbu_trace_frame both;

	if (!last || !speaker->takes_registers || last->state != speaker->state ||
	    last->state->regs_known || !last->frame.function == !frame->function)
		return false;
	both = frame->function ? *frame : last->frame;
	if (both.has_address)
		return false;
	both.has_address = true;
	both.address = frame->function ? last->frame.address : frame->address;
	last->frame = both;
	return true;
}

static void take_pc(struct log_reader *reader, struct logged_frame *frame)
{
	struct speaker *speaker = reader->speaker;
	const struct logged_frame *last = last_frame(speaker->trace);

	if (completes_pc(speaker, &frame->frame))
		return;
	if (!speaker->trace || speaker->phase < IN_TRACE || speaker->trace->user)
		begin_trace(reader, BEFORE_FRAMES);
	else if (last && is_same_place(&last->frame, &frame->frame))
		g_array_set_size(speaker->trace->frames, speaker->trace->frames->len - 1);
	speaker->state = NULL;
	if (!add_frame(reader, frame))
		return;
	speaker->state = last_frame(speaker->trace)->state = g_new0(struct logged_state, 1);
	speaker->takes_registers = true;
}

static void take_user_pc(struct speaker *speaker)
{
	speaker->state = NULL;
	if (speaker->trace && speaker->phase >= IN_TRACE && !speaker->trace->user)
		speaker->state = speaker->trace->user = g_new0(struct logged_state, 1);
	speaker->takes_registers = speaker->state;
}

static bool take_registers(struct speaker *speaker, const char *text)
{
	struct logged_state unwanted = { 0 };
	bool repeats = false;

	if (!log_read_registers(text, speaker->takes_registers ? speaker->state : &unwanted,
				&repeats))
		return false;
	speaker->takes_registers &= !repeats;
	return true;
}

static bool take_stack_line(struct log_reader *reader, const char *text)
{
	struct speaker *speaker = reader->speaker;
	struct logged_state unwanted;
	struct logged_frame frame;

	switch (log_read_frame(text, reader->dump->strings, &frame)) {
	case LOG_FRAME:
		take_frame(reader, &frame);
		return true;
	case LOG_LEFTOVER:
		speaker->idle_lines = 0;
		return true;
	case LOG_PC:
		take_pc(reader, &frame);
		take_registers(speaker, text);
		return true;
	case LOG_USER_PC:
		take_user_pc(speaker);
		take_registers(speaker, text);
		return true;
	default:
		break;
	}
	/* Old kernels print the code after the trace. */
	return log_read_code(text, speaker->trace && speaker->state && !speaker->state->code_size ?
					   speaker->state :
					   &unwanted) ||
	       take_registers(speaker, text);
}

static bool take_mark(struct log_reader *reader, const char *text)
{
	const char *start = strstr(text, "Call Trace:") ?: strstr(text, "Call trace:");
	struct speaker *speaker = reader->speaker;

	if (start) {
		if (!speaker->trace || speaker->phase != BEFORE_FRAMES)
			begin_trace(reader, IN_TRACE);
		speaker->phase = IN_TRACE;
		speaker->idle_lines = 0;
		speaker->takes_registers = false;
		speaker->margin = start - text;
	} else if (g_str_has_prefix(text, "</TASK>") || g_str_has_prefix(text, "---[ end ")) {
		end_trace(speaker);
		speaker->next.title = *text == '-' ? NULL : speaker->next.title;
	} else if (*text == '<' && speaker->trace && speaker->phase >= IN_TRACE) {
		speaker->phase =
			g_str_has_prefix(text, "<TASK>") ? IN_MARKED_TRACE : speaker->phase;
	} else {
		return false;
	}
	return true;
}

static void end_boot(struct log_reader *reader)
{
	reader->first_of_boot = reader->dump->traces->len;
	reader->version = (struct logged_version){ 0 };
}

/* A panic prints the offset at its end, and it holds for the traces since the kernel started. */
static bool take_slide(struct log_reader *reader, const char *text)
{
	GPtrArray *traces = reader->dump->traces;
	uint64_t slide;

	if (!dump_take_slide(text, &slide))
		return false;
	for (unsigned int i = reader->first_of_boot; i < traces->len; i++) {
		struct trace *trace = traces->pdata[i];

		trace->has_slide = true;
		trace->slide = slide;
	}
	reader->first_of_boot = traces->len;
	return true;
}

static bool take_heading(struct log_reader *reader, const char *text)
{
	enum log_heading heading = log_read_heading(text);
	struct speaker *speaker = reader->speaker;
	bool is_open = speaker->next.title && !speaker->title_used;
	g_autofree char *title = NULL;

	if (!heading)
		return false;
	end_trace(speaker);
	if (is_open && heading == LOG_PART && speaker->title_age <= HEADING_PATIENCE)
		return true;
	title = g_strchomp(g_strndup(text, MAX_TITLE));
	forget_task(speaker);
	speaker->next.title = g_string_chunk_insert_const(reader->dump->strings, title);
	speaker->title_used = false;
	speaker->title_age = 0;
	return true;
}

static bool take_preamble(struct log_reader *reader, const char *text)
{
	GStringChunk *strings = reader->dump->strings;
	struct speaker *speaker = reader->speaker;
	bool has_version;

	if (g_str_has_prefix(text, "Linux version ") || g_str_has_prefix(text, "-- Boot ") ||
	    g_str_has_prefix(text, "-- Reboot --"))
		end_boot(reader);
	has_version = log_read_version(text, strings, &reader->version);
	if (log_read_task(text, strings, &speaker->next)) {
		/* One heading may stand over a list of tasks, but over one CPU's trace alone. */
		if (speaker->title_used && !g_str_has_prefix(text, "task:"))
			speaker->next.title = NULL;
		end_trace(speaker);
		return true;
	}
	return has_version || take_slide(reader, text) || take_heading(reader, text);
}

/* Another program's line, or another CPU's, may come in the midst of a trace. */
static void pass_over(struct speaker *speaker, const char *text, bool is_label)
{

	/* Words of the stack, with or without their address, and a decoder's inlined frames. */
	if (strspn(text, "0123456789abcdef") >= 8 || strstr(text, " [inline]") ||
	    g_str_has_prefix(text, "Stack:"))
		return;
	speaker->title_age++;
	if (!speaker->trace)
		return;
	speaker->has_gap |=
		strstr(text, "+0x") || strstr(text, "messages dropped") || strstr(text, "...");
	if (speaker->phase == IN_LIST || (speaker->phase == IN_TRACE && is_label) ||
	    ++speaker->idle_lines >
		    (speaker->phase == IN_TRACE ? TRACE_PATIENCE : HEADING_PATIENCE))
		end_trace(speaker);
}

static void choose_speaker(struct log_reader *reader, const char *caller)
{
	uint64_t id = caller && g_hash_table_size(reader->speakers) < MAX_SPEAKERS ?
			      g_ascii_strtoull(caller + 1, NULL, 10) << 8 | (uint8_t)*caller :
			      0;

	reader->speaker = g_hash_table_lookup(reader->speakers, GSIZE_TO_POINTER(id));
	if (reader->speaker)
		return;
	reader->speaker = g_new0(struct speaker, 1);
	forget_task(reader->speaker);
	g_hash_table_insert(reader->speakers, GSIZE_TO_POINTER(id), reader->speaker);
}

/* @line is a copy of the one at the reader's offset. */
static void take_line(struct log_reader *reader, const char *line)
{
	struct log_prefix prefix;
	const char *text = log_skip_prefix(line, &prefix);
	size_t length;
	bool is_label;

	/* CPUs stamp their lines a little out of order; a clock that goes back has restarted. */
	if (prefix.has_time && prefix.seconds + 1 < reader->seconds)
		end_boot(reader);
	reader->seconds = prefix.has_time ? prefix.seconds : reader->seconds;
	choose_speaker(reader, prefix.caller);
	text = dump_skip_blanks(text + strnlen(text, reader->speaker->margin));
	for (length = strlen(text); length && text[length - 1] == ' ';)
		length--;
	is_label = length && text[length - 1] == ':';
	if (!length && (!reader->speaker->trace || reader->speaker->phase != IN_LIST))
		return;
	if (!take_stack_line(reader, text) && !take_mark(reader, text) &&
	    !take_preamble(reader, text))
		pass_over(reader->speaker, text, is_label);
	reader->speaker->label =
		is_label ? reader->dump->text + reader->offset + (text - line) : NULL;
	reader->speaker->label_length = length - 1;
}

static bool is_same_pc(const struct logged_frame *a, const struct logged_frame *b)
{
	return a->state && b->state && is_same_place(&a->frame, &b->frame) &&
	       a->state->regs[FBU_SP] == b->state->regs[FBU_SP];
}

/* Some kernels print the registers first, and again where the trace reaches them. */
static void drop_early_pc(struct trace *trace)
{
	for (unsigned int i = 1; i < trace->frames->len; i++) {
		if (is_same_pc(frame_at(trace, 0), frame_at(trace, i))) {
			g_array_remove_index(trace->frames, 0);
			return;
		}
	}
}

/* A pc alone is no trace without its code, and an oops repeats its own at its end. */
static bool is_worth_keeping(const struct trace *trace, const struct trace *before)
{
	const struct logged_frame *only = trace->frames->len == 1 ? frame_at(trace, 0) : NULL;

	if (!only || !only->state)
		return trace->frames->len;
	for (unsigned int i = 0; before && i < before->frames->len; i++)
		if (is_same_pc(only, frame_at(before, i)))
			return false;
	return only->state->code_size || (before && only->frame.function);
}

static void finish(struct fbu_dump *dump)
{
	g_autoptr(GPtrArray) all = g_steal_pointer(&dump->traces);
	struct trace *before = NULL;

	dump->traces = g_ptr_array_new_with_free_func(trace_free);
	for (unsigned int i = 0; i < all->len; i++) {
		struct trace *trace = all->pdata[i];

		drop_early_pc(trace);
		if (!is_worth_keeping(trace, before)) {
			trace_free(trace);
			continue;
		}
		trace->trace.frame_count = trace->frames->len;
		if (before)
			before->text.size = trace->text.start - before->text.start;
		g_ptr_array_add(dump->traces, before = trace);
	}
	if (before)
		before->text.size = strlen(dump->text + before->text.start);
}

int fbu_dump_find_traces(struct fbu_dump *dump, struct fbu_error *err)
{
	struct log_reader reader = { .dump = dump };
	bool is_full = false;

	if (dump->traces)
		return 0;
	dump->traces = g_ptr_array_new();
	reader.speakers = g_hash_table_new_full(NULL, NULL, NULL, g_free);
	for (const char *at = dump->text, *end; *at && !is_full; at = end + !!*end) {
		char line[MAX_LINE + 2];
		size_t length;

		end = strchrnul(at, '\n');
		length = MIN(end - at, MAX_LINE);
		memcpy(line, at, length);
		/* A blank ends the last word, unless the line was cut there. */
		line[length] = *end && at + length == end ? ' ' : '\0';
		line[length + 1] = '\0';
		reader.line++;
		reader.offset = at - dump->text;
		take_line(&reader, line);
		is_full = dump->traces->len > MAX_TRACES || reader.frame_count > MAX_FRAMES;
	}
	g_hash_table_unref(reader.speakers);
	finish(dump);
	if (!is_full)
		return 0;
	g_clear_pointer(&dump->traces, g_ptr_array_unref);
	return fbu_fail(err, -E2BIG, "it has more than %u traces or %u frames, the limit for a log",
			MAX_TRACES, MAX_FRAMES);
}

const struct fbu_trace *fbu_dump_trace(const struct fbu_dump *dump, size_t index)
{
	return dump->traces && index < dump->traces->len ? dump->traces->pdata[index] : NULL;
}

const struct fbu_trace_frame *fbu_trace_frame(const struct fbu_trace *trace, size_t index)
{
	return &frame_at((const struct trace *)trace, index)->frame;
}
