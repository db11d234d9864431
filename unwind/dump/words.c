// SPDX-License-Identifier: GPL-2.0
/*
 * The memory in a dump: lines of "address: word word ...", wherever in a line they start, and the
 * "Stack:" of an old oops, whose words have no addresses and start at the stack pointer.
 */
#include "unwind/dump/trace.h"

#include <string.h>

#define MIN_ADDRESS_DIGITS 6
#define MAX_LINE_WORDS 64
#define BLOCK_LINE_BYTES 32
#define MAX_ANNOTATION 600
/* ARM's oops gives a stack's range once, and then the last four digits of each address. */
#define SHORT_ADDRESS_DIGITS 4

struct scan {
	struct fbu_image *image;
	size_t word;
	bool unpadded; /* as gdb's x/a prints: each number is a whole word, however short */
	struct fbu_range stack;
	uint64_t sp; /* the last that was given, or 0 */
	uint64_t next; /* of the next word of a "Stack:", or 0 outside one */
	GArray *runs;
	GByteArray *bytes;
};

/* Past the "<name+16>" that gdb puts after an address. */
static const char *skip_annotation(const char *at)
{
	const char *start = dump_skip_blanks(at);

	if (start[0] != '<' || !(g_ascii_isalpha(start[1]) || start[1] == '_'))
		return at;
	for (size_t i = 1; i < MAX_ANNOTATION && start[i] && start[i] != '\n' && start[i] != '<';
	     i++)
		if (start[i] == '>')
			return start + i + 1;
	return at;
}

/* Past emphasis, but not past an arrow or a comment: what follows those is prose. */
static const char *skip_marks(const char *at)
{
	at += strspn(at, " *`[],");
	return at[0] == '<' && at[-1] == '[' ? at + 1 : at;
}

static const char *next_word(const char *end)
{
	return skip_marks(skip_annotation(end + (end[0] == '>' && end[1] == ']')));
}

static bool is_address(const struct scan *scan, struct hex *hex)
{
	if (hex->digits == SHORT_ADDRESS_DIGITS && !hex->prefixed && scan->stack.size) {
		uint64_t line = scan->stack.start & ~31ULL;
		uint64_t addr = line + (uint16_t)(hex->value - line);

		hex->value = MAX(addr, scan->stack.start);
		return hex->value - scan->stack.start < scan->stack.size;
	}
	return hex->prefixed || hex->digits >= MIN_ADDRESS_DIGITS;
}

/* Returns the first word after the line's address, or NULL if it has none. */
static const char *find_address(const struct scan *scan, const char *line, uint64_t *addr)
{
	for (const char *at = line; *at && *at != '\n'; at++) {
		const char *after;
		struct hex hex;

		if ((at > line && (dump_is_word(at[-1]) || at[-1] == '.' || at[-1] == '?')) ||
		    !dump_take_hex(at, &hex) || !is_address(scan, &hex))
			continue;
		after = skip_annotation(hex.end);
		after += strspn(after, " *`]");
		if (*after != ':')
			continue;
		after = skip_marks(after + 1);
		*addr = hex.value;
		if (dump_take_hex(after, &hex) ? *hex.end != ':' : dump_symbol_end(after) != NULL)
			return after;
	}
	return NULL;
}

static void note_stack_range(struct scan *scan, const char *line, const char *end)
{
	const char *at = memmem(line, end - line, "(0x", 3);
	struct hex from, to;

	if (at && dump_take_hex(at + 1, &from) && g_str_has_prefix(from.end, " to ") &&
	    dump_take_hex(from.end + 4, &to) && *to.end == ')' && to.value > from.value)
		scan->stack = (struct fbu_range){ from.value, to.value - from.value };
}

static void store(struct scan *scan, uint64_t addr, uint64_t value, size_t size)
{
	struct run *last = scan->runs->len ?
				   &g_array_index(scan->runs, struct run, scan->runs->len - 1) :
				   NULL;
	struct run run = { addr, scan->bytes->len, size };

	if (addr + size < addr)
		return;
	if (last && last->addr + last->size == addr)
		last->size += size;
	else
		g_array_append_val(scan->runs, run);
	g_byte_array_append(scan->bytes, (const uint8_t *)&value, size);
}

/* How many bytes a number stands for, or 0 if it is not one more of this line's words. */
static size_t width_of(const struct scan *scan, const struct hex *hex, size_t line_width)
{
	size_t width = hex->digits / 2;

	if (*hex->end == ':')
		return 0;
	if (scan->unpadded && hex->prefixed)
		return *hex->end && hex->digits <= 2 * scan->word ? scan->word : 0;
	if (hex->digits % 2 || (width & (width - 1)) || (line_width && width != line_width))
		return 0;
	/* A line's only word may be what is left of a longer one. */
	return line_width || width >= scan->word || *next_word(hex->end) > ' ' ? width : 0;
}

/* crash prints the bytes again as characters, which may happen to be hexadecimal digits. */
static bool is_character_column(const struct scan *scan, size_t line_start, const char *at,
				const struct hex *hex)
{
	size_t size = scan->bytes->len - line_start;

	return size && hex->digits >= 8 &&
	       memmem(scan->bytes->data + line_start, size, at, hex->end - at);
}

static void read_line(struct scan *scan, uint64_t addr, const char *at)
{
	size_t line_start = scan->bytes->len, width = 0;

	for (int i = 0; i < MAX_LINE_WORDS; i++, addr += width) {
		const char *end = dump_symbol_end(at);
		struct hex hex;

		if (end && (!width || width == scan->word)) {
			width = scan->word;
			if (dump_resolve_symbol(scan->image, at, &hex.value))
				store(scan, addr, hex.value, width);
		} else {
			if (!dump_take_hex(at, &hex) ||
			    is_character_column(scan, line_start, at, &hex))
				return;
			width = width_of(scan, &hex, width);
			if (!width)
				return;
			store(scan, addr, hex.value, width);
			end = hex.end;
		}
		at = next_word(end);
	}
}

/* Anything but whole words ends the block, since a word that is lost would move all the rest. */
static void read_block_line(struct scan *scan, const char *at)
{
	size_t count = 0;
	struct hex hex;

	for (; dump_take_hex(at, &hex) && hex.digits == 2 * scan->word && !hex.prefixed; count++) {
		store(scan, scan->next, hex.value, scan->word);
		scan->next += scan->word;
		at = dump_skip_blanks(hex.end);
	}
	if (*at || count * scan->word != BLOCK_LINE_BYTES)
		scan->next = 0;
}

static void read_other_line(struct scan *scan, const char *line, const char *end)
{
	g_autofree char *copy = g_strndup(line, end - line);
	const char *text = log_skip_prefix(copy, &(struct log_prefix){ 0 });
	struct logged_state state = { 0 };

	note_stack_range(scan, line, end);
	if (g_str_has_prefix(text, "Stack:")) {
		scan->next = scan->sp;
		scan->sp = 0;
		text = dump_skip_blanks(text + strlen("Stack:"));
	}
	if (scan->next && *text)
		read_block_line(scan, text);
	else if (log_read_registers(text, &state, &(bool){ false }) &&
		 (state.regs_known & 1U << FBU_SP))
		scan->sp = state.regs[FBU_SP];
}

static const char *next_line(const char *line)
{
	line = strchrnul(line, '\n');
	return *line ? line + 1 : line;
}

/* One ragged line is damage; many are a style. */
static bool is_unpadded(const struct scan *scan, const char *text)
{
	size_t lines = 0, ragged = 0;

	for (const char *line = text; *line; line = next_line(line)) {
		uint64_t addr;
		const char *at = find_address(scan, line, &addr);
		struct hex first, second;

		if (!at || !dump_take_hex(at, &first) || !first.prefixed ||
		    !dump_take_hex(next_word(first.end), &second) || !*second.end)
			continue;
		lines++;
		ragged += first.digits != second.digits || first.digits % 2;
	}
	return ragged > 1 && ragged * 4 > lines;
}

void dump_read_words(const char *text, struct fbu_image *image, GArray *runs, GByteArray *bytes)
{
	struct scan scan = {
		.image = image,
		.word = fbu_image_arch(image) == FBU_ARCH_X86_64 ? 8 : 4,
		.runs = runs,
		.bytes = bytes,
	};

	scan.unpadded = is_unpadded(&scan, text);
	for (const char *line = text; *line; line = next_line(line)) {
		uint64_t addr;
		const char *at = find_address(&scan, line, &addr);

		if (at)
			read_line(&scan, addr, at);
		else
			read_other_line(&scan, line, strchrnul(line, '\n'));
	}
}
