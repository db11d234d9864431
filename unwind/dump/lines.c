// SPDX-License-Identifier: GPL-2.0
/* One line of a kernel's log, or of crash's bt: its prefix, and what it says. */
#include "unwind/dump/trace.h"

#include <string.h>

#define MAX_PREFIX 256
#define MAX_MODULE_NAME 55
#define USER_MODE 3
#define DIGITS "0123456789"

static bool skip(const char **at, const char *word)
{
	if (!g_str_has_prefix(*at, word))
		return false;
	*at = dump_skip_blanks(*at + strlen(word));
	return true;
}

/* "[  12.345678]", "[ T123]", "[Tue Jan 16 08:56:39 2024]" or "[  +0.000012]", but no "[<c01>]". */
static const char *skip_bracket(const char *at, struct log_prefix *prefix)
{
	const char *inside = dump_skip_blanks(at + !!*at), *end = strchr(at, ']');
	const char *colon = end ? memchr(at, ':', end - at) : NULL;
	size_t digits = strspn(inside, DIGITS);

	if (*at != '[' || !end || at[1] == '<')
		return NULL;
	if ((*inside == 'T' || *inside == 'C') && inside + 1 + strspn(inside + 1, DIGITS) == end) {
		prefix->caller = inside;
	} else if (digits && inside[digits] == '.') {
		prefix->has_time = true;
		prefix->seconds = g_ascii_strtoull(inside, NULL, 10);
	} else if (!g_ascii_isdigit(colon ? colon[1] : *inside == '+' ? inside[1] : 0)) {
		return NULL;
	}
	return end + 1;
}

/* Quoting, "<4>", "kern :warn :" of dmesg -x, a date in ISO's form, or "4,12,3456,-;" of kmsg. */
static const char *skip_other(const char *at)
{
	size_t digits = strspn(at + (*at == '<'), DIGITS);
	const char *colon;

	if (*at == '>' || *at == '|' || *at == '?')
		return *at != '?' || at[1] == '?' || at[1] == '[' ? at + 1 : NULL;
	if (*at == '<')
		return digits && at[digits + 1] == '>' ? at + digits + 2 : NULL;
	if (skip(&at, "kern ") && *at == ':' && (colon = strchr(at + 1, ':')))
		return colon + 1;
	if (digits == 4 && at[4] == '-' && g_ascii_isdigit(at[5]))
		return at + strspn(at, DIGITS "-+:.,TZ");
	if (digits && at[digits] == ',' && at[strcspn(at, " ;")] == ';')
		return strchr(at, ';') + 1;
	return NULL;
}

/* Whatever stands before the kernel's timestamp is some other program's. */
static const char *find_timestamp(const char *line)
{
	for (const char *at = line; (at = strchr(at, '[')) && at < line + MAX_PREFIX; at++) {
		const char *point = dump_skip_blanks(at + 1);

		point += strspn(point, DIGITS);
		if (*point == '.' && strspn(point + 1, DIGITS) == 6 && point[7] == ']')
			return at;
	}
	return NULL;
}

const char *log_skip_prefix(const char *line, struct log_prefix *prefix)
{
	const char *at = find_timestamp(line), *next;

	*prefix = (struct log_prefix){ 0 };
	if (!at) {
		at = g_strstr_len(line, MAX_PREFIX, "kernel:");
		at = at && (at == line || at[-1] == ' ') ? at + strlen("kernel:") : line;
	}
	at = dump_skip_blanks(at);
	while (at < line + MAX_PREFIX && (next = skip_bracket(at, prefix) ?: skip_other(at)))
		at = dump_skip_blanks(next);
	return at;
}

static void take_module(const char *at, GStringChunk *strings, struct fbu_trace_frame *frame)
{
	g_autofree char *name = NULL;
	size_t length = 0;

	frame->module = KERNEL_MODULE;
	/* A script that decodes the log puts a file and a line before it. */
	at = strstr(at, " [");
	if (!at || g_str_has_prefix(at, " [inline]"))
		return;
	for (at += 2; dump_is_word(at[length]) || at[length] == '-'; length++)
		continue;
	name = g_strndup(at, MIN(length, MAX_MODULE_NAME));
	if (length)
		frame->module = g_string_chunk_insert_const(strings, name);
}

static const char *take_name(const char *at, GStringChunk *strings, struct fbu_trace_frame *frame)
{
	size_t length = dump_name_length(at);
	g_autofree char *name = g_strndup(at, length);

	frame->function = length ? g_string_chunk_insert_const(strings, name) : NULL;
	return at + length;
}

/* "name+0x12/0x40 [module]" */
static bool take_symbol(const char *at, GStringChunk *strings, struct fbu_trace_frame *frame)
{
	const char *end = dump_take_symbol(at, &frame->offset, &frame->size);

	if (!end)
		return false;
	frame->has_offset = true;
	take_name(at, strings, frame);
	take_module(end, strings, frame);
	return true;
}

/* Kernels before 4.10 print "[<ffffffff81000123>]" before a symbol. */
static void take_bracketed(const char **at, struct fbu_trace_frame *frame)
{
	struct hex hex;

	while (g_str_has_prefix(*at, "[<") && dump_take_hex(*at + 2, &hex) &&
	       g_str_has_prefix(hex.end, ">]")) {
		frame->has_address = hex.value;
		frame->address = hex.value;
		*at = dump_skip_blanks(hex.end + 2);
	}
}

static bool take_address(const char *at, struct fbu_trace_frame *frame)
{
	struct hex hex;

	if (!dump_take_hex(at, &hex) || !*hex.end)
		return false;
	frame->has_address = true;
	frame->address = hex.value;
	return true;
}

/* "#6 [ffffc90000013e10] vfs_read at ffffffff81368585 [module]", past the "#". */
static enum log_frame_kind read_crash_frame(const char *at, GStringChunk *strings,
					    struct logged_frame *logged)
{
	struct hex slot;

	at = dump_skip_blanks(at + strspn(at, DIGITS));
	if (*at != '[' || !dump_take_hex(at + 1, &slot) || *slot.end != ']')
		return LOG_NO_FRAME;
	logged->slot = slot.value;
	at = dump_skip_blanks(slot.end + 1);
	if (take_symbol(at, strings, &logged->frame))
		at = dump_symbol_end(at);
	else
		at = take_name(at, strings, &logged->frame);
	at = strstr(at, " at ");
	if (!at || !take_address(at + strlen(" at "), &logged->frame))
		return LOG_NO_FRAME;
	take_module(at, strings, &logged->frame);
	return LOG_FRAME;
}

/* What follows "[exception RIP:". It has no module, and no offset if that is 0. */
static enum log_frame_kind read_crash_pc(const char *at, GStringChunk *strings,
					 struct fbu_trace_frame *frame)
{
	if (!take_symbol(at, strings, frame) && *take_name(at, strings, frame) != ']')
		return LOG_NO_FRAME;
	frame->exact = frame->has_offset = true;
	frame->module = NULL;
	return frame->function ? LOG_PC : LOG_NO_FRAME;
}

/* What follows "RIP:" or "EIP:". */
static enum log_frame_kind read_pc(const char *at, GStringChunk *strings,
				   struct fbu_trace_frame *frame)
{
	struct hex hex;

	frame->exact = true;
	if (dump_take_hex(at, &hex) && hex.digits == 4 && *hex.end == ':') {
		/* Xen runs a kernel in ring 3, with a selector of its own. */
		if ((hex.value & USER_MODE) && hex.value >> 8 == 0)
			return LOG_USER_PC;
		at = dump_skip_blanks(hex.end + 1);
	} else if (dump_take_hex(at, &hex) && (hex.digits == 16 || hex.prefixed) && hex.value &&
		   (int64_t)hex.value > 0) {
		return LOG_USER_PC;
	}
	take_bracketed(&at, frame);
	if (take_symbol(at, strings, frame) || take_address(at, frame))
		return LOG_PC;
	return frame->has_address ? LOG_PC : LOG_NO_FRAME;
}

enum log_frame_kind log_read_frame(const char *at, GStringChunk *strings,
				   struct logged_frame *logged)
{
	struct fbu_trace_frame *frame = &logged->frame;

	*logged = (struct logged_frame){ 0 };
	if (skip(&at, "RIP:") || skip(&at, "EIP:") || skip(&at, "EIP is at"))
		return read_pc(at, strings, frame);
	if (skip(&at, "[exception RIP:"))
		return read_crash_pc(at, strings, frame);
	if (*at == '#')
		return read_crash_frame(at + 1, strings, logged);
	while (skip(&at, "<IRQ>") || skip(&at, "<EOI>") || skip(&at, "<NMI>") ||
	       skip(&at, "<<EOE>>"))
		continue;
	take_bracketed(&at, frame);
	if (*at == '?' && at[1] == ' ')
		return LOG_LEFTOVER;
	if (take_symbol(at, strings, frame))
		return frame->size ? LOG_FRAME : LOG_NO_FRAME;
	/* Code with no symbol. */
	if (g_str_has_prefix(at, "0xffff") && !*dump_skip_blanks(at + strcspn(at, " ")) &&
	    strcspn(at, " ") == strlen("0xffffffffc0000000") && take_address(at, frame))
		return LOG_FRAME;
	return LOG_NO_FRAME;
}

/* A value that is short of its digits has been cut. */
static void take_register(const struct mention *mention, struct logged_state *state, bool *repeats)
{
	bool narrow = mention->name[0] == 'e';
	int reg = dump_x86_register(mention->name, narrow ? 'e' : 'r', !narrow);
	struct hex hex;

	if (reg < 0 || reg >= FBU_REG_COUNT || !dump_take_hex(mention->value, &hex) ||
	    hex.digits != (narrow ? 8 : 16))
		return;
	*repeats |= state->regs_known >> reg & 1;
	if (*repeats)
		return;
	state->regs[reg] = hex.value;
	state->regs_known |= 1U << reg;
	state->is_narrow = narrow;
}

bool log_read_registers(const char *text, struct logged_state *state, bool *repeats)
{
	const char *at = text, *number = strstr(text, "ORIG_RAX: ");
	struct mention mention;
	struct hex hex;

	if (number != text && !(g_ascii_isupper(*text) && strcspn(text, ":") <= 3 &&
				dump_next_mention(&at, &mention) && mention.value - text < 12))
		return false;
	for (at = text; dump_next_mention(&at, &mention);)
		take_register(&mention, state, repeats);
	if (number && !*repeats && dump_take_hex(number + strlen("ORIG_RAX: "), &hex) &&
	    hex.digits == 16) {
		state->has_call_number = true;
		state->call_number = hex.value;
	}
	return true;
}

bool log_read_code(const char *at, struct logged_state *state)
{
	size_t count = 0, marked = MAX_CODE;

	if (!skip(&at, "Code:"))
		return false;
	for (; count < MAX_CODE; count++) {
		bool is_marked = *at == '<';
		struct hex hex;

		if (!dump_take_hex(at + is_marked, &hex) || hex.digits != 2 ||
		    is_marked != (*hex.end == '>'))
			break;
		marked = is_marked ? count : marked;
		state->code[count] = hex.value;
		at = dump_skip_blanks(hex.end + is_marked);
	}
	state->code_size = marked < count ? count : 0;
	state->code_at = marked < count ? marked : 0;
	return true;
}

static const char *keep_word(const char *at, size_t from, GStringChunk *strings)
{
	g_autofree char *word = g_strndup(at, from + strcspn(at + from, " "));

	return g_string_chunk_insert_const(strings, word);
}

/* "Linux version RELEASE ... #1 ..." or "... Not tainted RELEASE #1 Debian VERSION" */
bool log_read_version(const char *text, GStringChunk *strings, struct logged_version *version)
{
	const char *release = text, *number = strstr(text, " #"), *package;

	if (!number || !g_ascii_isdigit(number[2]))
		return false;
	if (!skip(&release, "Linux version ")) {
		text = g_strrstr_len(text, number - text, "Not tainted ") ?:
			       g_strrstr_len(text, number - text, "Tainted: ");
		if (!text)
			return false;
		for (release = number; release > text && release[-1] != ' ';)
			release--;
	}
	if (!g_ascii_isdigit(*release))
		return false;
	package = strstr(number, " Debian ");
	*version = (struct logged_version){
		keep_word(release, 0, strings),
		keep_word(number + 1, 0, strings),
		package ? keep_word(package + 1, strlen("Debian "), strings) : NULL,
	};
	return true;
}

/* -1 if @text has no number after @key. */
static int32_t number_after(const char *text, const char *key)
{
	const char *at = strstr(text, key);

	at = at ? dump_skip_blanks(at + strlen(key)) : "";
	return g_ascii_isdigit(*at) ? (int32_t)MIN(g_ascii_strtoull(at, NULL, 10), INT32_MAX) : -1;
}

bool log_read_task(const char *text, GStringChunk *strings, struct fbu_trace *trace)
{
	static const struct {
		const char *start, *tid, *name, *ends[3];
	} forms[] = {
		{ "CPU: ", " PID:", " Comm: ", { " Kdump: ", " Not tainted", " Tainted: " } },
		{ "task:", " pid:", "task:", { " state:" } },
		{ "PID: ", "PID:", "COMMAND: \"", { "\"" } },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(forms); i++) {
		const char *name =
			g_str_has_prefix(text, forms[i].start) ? strstr(text, forms[i].name) : NULL;
		char *copy, *end;

		if (!name)
			continue;
		name += strlen(forms[i].name);
		trace->task = copy =
			g_string_chunk_insert_len(strings, name, (gssize)strnlen(name, MAX_PREFIX));
		for (size_t j = 0; j < G_N_ELEMENTS(forms[i].ends) && forms[i].ends[j]; j++)
			if ((end = g_strrstr(copy, forms[i].ends[j])))
				*end = '\0';
		g_strchomp(copy);
		trace->tid = number_after(text, forms[i].tid);
		/* What crash shows for a sleeping task is where it last ran. */
		trace->cpu = i ? -1 : number_after(text, "CPU:");
		return true;
	}
	return false;
}

static bool starts_with_any(const char *text, const char *const *starts)
{
	while (*starts && !g_str_has_prefix(text, *starts))
		starts++;
	return *starts;
}

enum log_heading log_read_heading(const char *text)
{
	static const char *const reports[] = {
		"BUG: ",	"WARNING: ",   "INFO: task ",
		"INFO: rcu",	"rcu: INFO: ", "kernel BUG at",
		"Kernel panic", "watchdog: ",  "NMI watchdog: ",
		"UBSAN: ",	"sysrq: ",     "INFO: possible",
		"[ INFO: ",	NULL,
	};
	static const char *const parts[] = {
		"Oops: ",	  "general protection fault", "invalid opcode: ",
		"divide error: ", "NMI backtrace for cpu",    NULL,
	};

	if (starts_with_any(text, reports) || strstr(text, " invoked oom-killer: ") ||
	    strstr(text, ": page allocation failure: "))
		return LOG_REPORT;
	return starts_with_any(text, parts) ? LOG_PART : LOG_NO_HEADING;
}
