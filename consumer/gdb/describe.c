// SPDX-License-Identifier: GPL-2.0
/* Telling gdb about the target: its registers, its threads and where its kernel was loaded. */
#include "consumer/gdb/server.h"

#include "consumer/gdb/symbol_file.h"
#include "consumer/output/datum.h"

#include <inttypes.h>
#include <string.h>

/* In the order of the g packet. */
static const struct {
	const char *name;
	enum fbu_reg reg;
} general_registers[] = {
	{ "rax", FBU_AX },  { "rbx", FBU_BX },	{ "rcx", FBU_CX },  { "rdx", FBU_DX },
	{ "rsi", FBU_SI },  { "rdi", FBU_DI },	{ "rbp", FBU_BP },  { "rsp", FBU_SP },
	{ "r8", FBU_R8 },   { "r9", FBU_R9 },	{ "r10", FBU_R10 }, { "r11", FBU_R11 },
	{ "r12", FBU_R12 }, { "r13", FBU_R13 }, { "r14", FBU_R14 }, { "r15", FBU_R15 },
};

/* Of these only cs and ss are ever known, but gdb refuses a description that lacks any. */
static const char *const segment_registers[] = { "cs", "ss", "ds", "es", "fs", "gs" };
static const char *const x87_registers[] = { "fctrl", "fstat", "ftag",	"fiseg",
					     "fioff", "foseg", "fooff", "fop" };
#define X87_STACK_DEPTH 8
#define X87_STACK_BYTES 10

static const char *const flag_names[] = { [0] = "CF", [2] = "PF",  [4] = "AF",	[6] = "ZF",
					  "SF",	      "TF",	   "IF",	"DF",
					  "OF",	      [14] = "NT", [16] = "RF", "VM",
					  "AC" };

static void add_register(GString *xml, const char *name, int bits, const char *type)
{
	g_string_append_printf(xml, "<reg name=\"%s\" bitsize=\"%d\" type=\"%s\"%s/>", name, bits,
			       type, strcmp(type, "int") ? "" : " group=\"float\"");
}

void describe_target(struct server *server G_GNUC_UNUSED, const char *args, GString *reply)
{
	g_autoptr(GString) xml = g_string_new(
		"<?xml version=\"1.0\"?><target version=\"1.0\">"
		"<architecture>i386:x86-64</architecture>"
		"<feature name=\"org.gnu.gdb.i386.core\"><flags id=\"eflags\" size=\"4\">");

	for (size_t bit = 0; bit < G_N_ELEMENTS(flag_names); bit++) {
		if (flag_names[bit])
			g_string_append_printf(xml,
					       "<field name=\"%s\" start=\"%zu\" end=\"%zu\"/>",
					       flag_names[bit], bit, bit);
	}
	g_string_append(xml, "</flags>");
	for (size_t i = 0; i < G_N_ELEMENTS(general_registers); i++) {
		enum fbu_reg reg = general_registers[i].reg;

		add_register(xml, general_registers[i].name, 64,
			     reg == FBU_SP || reg == FBU_BP ? "data_ptr" : "int64");
	}
	add_register(xml, "rip", 64, "code_ptr");
	add_register(xml, "eflags", 32, "eflags");
	for (size_t i = 0; i < G_N_ELEMENTS(segment_registers); i++)
		add_register(xml, segment_registers[i], 32, "int32");
	for (char name[] = "st0"; name[2] < '0' + X87_STACK_DEPTH; name[2]++)
		add_register(xml, name, X87_STACK_BYTES * 8, "i387_ext");
	for (size_t i = 0; i < G_N_ELEMENTS(x87_registers); i++)
		add_register(xml, x87_registers[i], 32, "int");
	g_string_append(xml, "</feature></target>");
	server_send_piece(xml->str, xml->len, args, reply);
}

/* With no @value, marks that many bytes as unavailable. */
static void append_register(GString *reply, const void *value, size_t size)
{
	if (value)
		packet_append_hex(reply, value, size);
	else
		while (size--)
			g_string_append(reply, "xx");
}

void describe_state(const struct fbu_snapshot *state, const struct fbt_regs *all, GString *reply)
{
	for (size_t i = 0; i < G_N_ELEMENTS(general_registers); i++) {
		enum fbu_reg reg = general_registers[i].reg;

		append_register(reply, state->regs_known >> reg & 1 ? &state->regs[reg] : NULL, 8);
	}
	append_register(reply, &state->pc, 8);
	append_register(reply, all ? &all->flags : NULL, 4);
	append_register(reply, all ? &(uint32_t){ (uint16_t)all->cs } : NULL, 4);
	append_register(reply, all ? &(uint32_t){ (uint16_t)all->ss } : NULL, 4);
	append_register(reply, NULL,
			(G_N_ELEMENTS(segment_registers) - 2 + G_N_ELEMENTS(x87_registers)) * 4 +
				X87_STACK_DEPTH * X87_STACK_BYTES);
}

void describe_registers(struct server *server, const char *args G_GNUC_UNUSED, GString *reply)
{
	uint64_t pc = motion_pc(&server->motion, server_moment(server));
	struct scene scene;

	if (!timeline_scene(server->timeline, server_moment(server), &scene)) {
		g_string_assign(reply, "E.the recording has changed since it was opened");
		return;
	}
	scene.state.pc = pc;
	describe_state(&scene.state, scene.all_regs, reply);
}

void describe_moment(const struct server *server, uint32_t number, GString *out)
{
	g_string_append_printf(out, "firing %u of %u: ", number + 1,
			       server->timeline->moments->len);
	timeline_append_probe(server->timeline, number, out);
}

/* @text is valid UTF-8 with no control characters. */
static void append_xml(GString *xml, const char *text)
{
	for (; *text; text = g_utf8_next_char(text)) {
		gunichar c = g_utf8_get_char(text);

		if (c == 0xfffe || c == 0xffff) /* not XML, even as a reference */
			g_string_append_printf(xml, "\\u%04x", c);
		else if (c >= 0x7f || strchr("<>&\"", (int)c))
			g_string_append_printf(xml, "&#%u;", c);
		else
			g_string_append_c(xml, (char)c);
	}
}

void describe_thread(uint32_t id, const char *name, const char *details, GString *xml)
{
	g_autoptr(GString) text = g_string_new(NULL);

	g_string_append_printf(xml, "<thread id=\"%x\" name=\"", id);
	datum_append_escaped(text, name, strlen(name), "");
	append_xml(xml, text->str);
	g_string_append(xml, "\">");
	append_xml(xml, details);
	g_string_append(xml, "</thread>");
}

static void list_threads(struct server *server, GString *xml)
{
	g_autoptr(GString) text = g_string_new(NULL);

	g_string_assign(xml, "<?xml version=\"1.0\"?><threads>");
	for (guint i = 0; i < server->timeline->threads->len; i++) {
		const struct thread *thread = server->timeline->threads->pdata[i];
		uint32_t number = thread_moment_at(thread, server->motion.now);
		const char *name = timeline_moment(server->timeline, number)->execname;

		describe_moment(server, number, g_string_truncate(text, 0));
		describe_thread(thread->id, name, text->str, xml);
	}
	g_string_append(xml, "</threads>");
}

void describe_threads(struct server *server, const char *args, GString *reply)
{
	if (g_str_has_prefix(args, "0,")) {
		/* gdb asks each time that it returns to its prompt, and not while it runs on. */
		motion_settle(&server->motion);
		list_threads(server, server->document);
	}
	server_send_piece(server->document->str, server->document->len, args, reply);
}

void describe_offsets(struct server *server, const char *args G_GNUC_UNUSED, GString *reply)
{
	uint64_t base = symbol_file_base(server_image(server));

	if (base)
		g_string_printf(reply, "TextSeg=%" PRIx64, base);
}
