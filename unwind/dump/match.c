// SPDX-License-Identifier: GPL-2.0
/* Checking the versions, names, sizes and addresses that a text gives against an image. */
#include "unwind/dump/trace.h"
#include "unwind/image/tables.h"

#include <fbunwind/names.h>

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define MAX_NAMESAKES 256
#define KERNEL_ALIGNMENT (2U << 20)

int match_version(struct fbu_image *image, const struct logged_version *version,
		  struct fbu_error *err)
{
	g_autoptr(GStringChunk) strings = g_string_chunk_new(128);
	g_autofree char *banner = fbu_image_banner(image);
	struct logged_version own;

	if (!version->release || !banner || !log_read_version(banner, strings, &own))
		return 0;
	/* A pager may have cut the line, and so the package's version. */
	if (!strcmp(own.release, version->release) && !strcmp(own.number, version->number) &&
	    (!version->package || strstr(banner, version->package)))
		return 0;
	return fbu_fail(err, -ESTALE, "is Linux %s %s%s%s, but the text is of %s %s%s%s",
			own.release, own.number, own.package ? " " : "", own.package ?: "",
			version->release, version->number, version->package ? " " : "",
			version->package ?: "");
}

/* In a loaded module, the last function of a section reaches to whatever was put after it. */
static bool has_size(struct fbu_image *image, const struct fbu_symbol *symbol, uint64_t size)
{
	struct fbu_symbol next;

	return !size || size == symbol->size ||
	       (size > symbol->size && fbu_image_is_kernel(image) &&
		strcmp(symbol->module, KERNEL_MODULE) != 0 &&
		!fbu_image_symbol_at(image, symbol->addr + symbol->size, &next));
}

static char *spell(const struct fbu_trace_frame *frame)
{
	GString *text = g_string_new(frame->function);

	if (frame->has_offset)
		g_string_append_printf(text, "+0x%" PRIx64, frame->offset);
	if (frame->size)
		g_string_append_printf(text, "/%#" PRIx64, frame->size);
	return g_string_free(text, false);
}

static int refuse_address(struct fbu_image *image, const struct fbu_trace_frame *frame,
			  struct fbu_error *err)
{
	g_autofree char *logged = spell(frame), *own = NULL;
	struct fbu_symbol symbol;

	if (fbu_image_symbol_at(image, frame->address - !frame->exact, &symbol))
		own = spell(&(struct fbu_trace_frame){ .function = symbol.name,
						       .has_offset = true,
						       .offset = frame->address - symbol.addr,
						       .size = symbol.size });
	return fbu_fail(err, -ESTALE, "has %s at %#" PRIx64 ", but the text has %s there",
			own ?: "no function", frame->address, logged);
}

static bool lies_in(const struct fbu_trace_frame *frame, const struct fbu_symbol *symbol)
{
	if (frame->has_offset)
		return frame->address == symbol->addr + frame->offset;
	return frame->address - !frame->exact - symbol->addr < symbol->size;
}

static size_t namesakes_of(struct fbu_image *image, const struct fbu_trace_frame *frame,
			   struct fbu_symbol *symbols)
{
	return fbu_image_namesakes(image,
				   strcmp(frame->module, KERNEL_MODULE) ? frame->module : NULL,
				   frame->function, symbols, MAX_NAMESAKES);
}

int match_frame(struct fbu_image *image, const struct fbu_trace_frame *frame, bool at_real_address,
		uint64_t *pc, struct fbu_error *err)
{
	struct fbu_symbol symbols[MAX_NAMESAKES];
	size_t count = namesakes_of(image, frame, symbols), sized = 0, fits = 0;
	bool by_address = at_real_address && frame->has_address;
	g_autofree char *logged = spell(frame);

	*pc = 0;
	for (size_t i = 0; i < count; i++) {
		if (!symbols[i].is_text || !has_size(image, &symbols[i], frame->size) ||
		    frame->offset > symbols[i].size)
			continue;
		sized++;
		if (by_address ? lies_in(frame, &symbols[i]) : frame->has_offset) {
			*pc = by_address ? frame->address : symbols[i].addr + frame->offset;
			fits++;
		}
	}
	/* Static functions may share a name and a size. */
	if (fits > 1 || count == MAX_NAMESAKES)
		*pc = 0;
	if (count == MAX_NAMESAKES || (by_address ? fits : sized))
		return 0;
	if (by_address)
		return refuse_address(image, frame, err);
	if (!count)
		return fbu_fail(err, -ESTALE, "has no function %s, but the text has %s",
				frame->function, logged);
	return fbu_fail(err, -ESTALE, "has a %s of %#" PRIx64 " bytes, but the text has %s",
			frame->function, symbols[0].size, logged);
}

bool match_slide(struct fbu_image *image, uint64_t slide, const struct trace *trace,
		 uint64_t *found)
{
	struct fbu_symbol symbols[MAX_NAMESAKES];

	for (size_t i = 0; i < trace->frames->len; i++) {
		const struct fbu_trace_frame *frame = fbu_trace_frame(&trace->trace, i);

		if (!frame->has_address || !frame->function ||
		    g_strcmp0(frame->module, KERNEL_MODULE) != 0 ||
		    namesakes_of(image, frame, symbols) != 1)
			continue;
		*found = (frame->address - (symbols[0].addr - slide)) & -(uint64_t)KERNEL_ALIGNMENT;
		return true;
	}
	return false;
}

/* gdb and crash print a function's first address as "<name>" and "name]". */
static bool is_bare_name(const char *at)
{
	size_t length = dump_name_length(at);

	return length && (at[length] == '>' || at[length] == ']');
}

/* The symbol that stands right after the address that ends at @at, or on the line before. */
static const char *find_beside(const char *text, const char *start, const char *at)
{
	const char *line = start, *before;

	at += strspn(at, " >]*`");
	if (*at == '<' && is_bare_name(at + 1) && !dump_take_hex(at + 1, &(struct hex){ 0 }))
		return at + 1;
	at += *at == '<';
	if (dump_symbol_end(at))
		return at;
	for (int ends = 0; line > text && start - line < 512 && ends < 2;)
		ends += *--line == '\n';
	before = g_strstr_len(line, start - line, "[exception RIP: ");
	return before ? before + strlen("[exception RIP: ") : NULL;
}

static int check_name(struct fbu_image *image, const char *at, uint64_t pc, struct fbu_error *err)
{
	struct fbu_trace_frame frame = { .module = KERNEL_MODULE,
					 .has_offset = true,
					 .has_address = true,
					 .exact = true,
					 .address = pc };
	g_autofree char *name = NULL;
	struct fbu_symbol symbol;

	if (!at || (!is_bare_name(at) && !dump_take_symbol(at, &frame.offset, &frame.size)) ||
	    !fbu_image_symbol_at(image, pc, &symbol))
		return 0;
	name = g_strndup(at, dump_name_length(at));
	/* The whole text may have been put in upper case. */
	frame.function = g_ascii_strcasecmp(name, symbol.name) ? name : symbol.name;
	/* gdb names a clone or a cold part as the source does, and demangles. */
	if (!frame.size &&
	    (frame.offset == pc - symbol.addr ?
		     fbu_name_after(symbol.name, name) || g_str_has_prefix(symbol.name, "_Z") :
		     fbu_symbol_is_cold(&symbol) && fbu_name_after(symbol.name, name)))
		return 0;
	return match_frame(image, &frame, true, &pc, err);
}

static int check_pc(const struct fbu_dump *dump, struct fbu_image *image, uint64_t pc,
		    struct fbu_error *err)
{
	const char *at = strstr(dump->text, "IP is at ") ?: strstr(dump->text, "PC is at ");
	int error = check_name(image, at ? at + strlen("IP is at ") : NULL, pc, err);

	for (unsigned int i = 0; !error && i < dump->mentions->len; i++) {
		const struct mention *mention = &g_array_index(dump->mentions, struct mention, i);
		struct hex hex;

		/* The address may be given twice over. */
		for (at = mention->value; !error && dump_is_pc(mention->name) &&
					  dump_take_hex(at, &hex) && hex.value == pc;
		     at = hex.end + strspn(hex.end, " <>[]"))
			error = check_name(image, find_beside(dump->text, at, hex.end), pc, err);
	}
	return error;
}

/* The first that a line gives, as the first registers are taken. */
static void find_version(const char *text, GStringChunk *strings, struct logged_version *version)
{
	const char *at = strstr(text, "ainted");

	for (; at && !version->release; at = strstr(strchrnul(at, '\n'), "ainted")) {
		const char *start = MAX(text, at - strlen("Not t"));
		g_autofree char *line = g_strndup(start, strchrnul(at, '\n') - start);

		log_read_version(line, strings, version);
	}
}

int dump_match_snapshot(struct fbu_dump *dump, struct fbu_image *image, uint64_t pc,
			struct fbu_error *err)
{
	struct logged_version version = { 0 };
	struct fbu_error why;

	if (fbu_image_is_empty(image))
		return 0;
	if (fbu_image_is_kernel(image) && fbu_image_arch(image) == FBU_ARCH_X86_64 &&
	    (int64_t)pc > 0 && pc >= 4096)
		return fbu_fail(err, -ESTALE,
				"its program counter, %#" PRIx64
				", is in user mode, but the image is a kernel",
				pc);
	find_version(dump->text, dump->strings, &version);
	if (match_version(image, &version, &why) || check_pc(dump, image, pc, &why))
		return fbu_fail(err, -ESTALE, "the image %s", why.message);
	return 0;
}
