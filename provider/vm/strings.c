// SPDX-License-Identifier: GPL-2.0
/*
 * The string instructions. Operands may overlap or lack their NUL: each is measured first and then
 * read only within that length, and every result goes through a writer that knows its limit.
 */
#include "machine.h"
#include "substring.h"

struct text {
	const char *bytes;
	__u32 length;
};

struct writer {
	char *bytes;
	__u32 length;
	__u32 limit;
};

static struct text measure(struct vm_cpu *cpu, const char *bytes)
{
	__u32 length = 0, limit = cpu->vm->header.string_size - 1;

	while (length < limit && bytes[length]) {
		length++;
		vm_keep_loop(length);
	}
	cpu->budget -= length;
	return (struct text){ bytes, length };
}

static struct text text_at(struct vm_cpu *cpu, __u32 offset)
{
	return measure(cpu, cpu->frame + offset);
}

static struct text slice(struct text text, __u32 start, __u32 end)
{
	return (struct text){ text.bytes + start, end - start };
}

static void put(struct writer *out, char byte)
{
	if (out->length < out->limit)
		out->bytes[out->length++] = byte;
}

static void put_text(struct writer *out, struct text text)
{
	__u32 room = out->limit - out->length, size = text.length < room ? text.length : room;

	vm_copy(out->bytes + out->length, text.bytes, size);
	out->length += size;
}

static void put_number(struct writer *out, __u64 value, unsigned int base)
{
	__u64 place = 1;

	while (value / place >= base)
		place *= base;
	for (; place; place /= base) {
		unsigned int digit = value / place % base;

		put(out, digit < 10 ? '0' + digit : 'a' + digit - 10);
	}
}

static __s64 compare(struct vm_cpu *cpu, const char *a, const char *b)
{
	__u32 limit = cpu->vm->header.string_size - 1, i = 0;

	while (i < limit && a[i] == b[i] && a[i])
		i++;
	cpu->budget -= i;
	if (i == limit || a[i] == b[i])
		return 0;
	return (__u8)a[i] < (__u8)b[i] ? -1 : 1;
}

/* From @start, forwards or backwards by @step. Gives up when the firing's budget does. */
static __s64 search(struct vm_cpu *cpu, struct text text, struct text part, __s64 start, int step)
{
	__s64 last = (__s64)text.length - part.length;

	for (__s64 at = start; at >= 0 && at <= last; at += step) {
		__u32 same = 0;

		while (same < part.length && text.bytes[at + same] == part.bytes[same])
			same++;
		if (same == part.length)
			return at;
		if (!vm_spend(cpu, same))
			break;
	}
	return -1;
}

/* As in Perl, a start outside the string is moved to its nearer end. */
static __s64 find(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	struct text text = text_at(cpu, insn->b), part = text_at(cpu, insn->c);
	__s64 start = *vm_word(cpu, insn->d), last = (__s64)text.length - part.length;

	if (insn->op == FBT_OP_INDEX) {
		start = start < 0 ? 0 : start > text.length ? text.length : start;
		return search(cpu, text, part, start, 1);
	}
	if (start < 0)
		return part.length ? -1 : 0;
	return search(cpu, text, part, start < last ? start : last, -1);
}

static struct text substring(struct text text, __s64 index, __s64 count)
{
	struct vm_range part = vm_substring(text.length, index, count);

	return slice(text, part.start, part.end);
}

static struct text from_character(struct text text, char wanted, bool last)
{
	__u32 found = text.length;

	for (__u32 i = 0; i < text.length; i++) {
		if (text.bytes[i] == wanted && (last || found == text.length))
			found = i;
	}
	return slice(text, found, text.length);
}

static bool is_among(const __u64 *set, char byte)
{
	return set[(__u8)byte / 64] >> ((__u8)byte % 64) & 1;
}

static void next_token(struct vm_cpu *cpu, const struct fbt_insn *insn, struct writer *out)
{
	struct text text = text_at(cpu, insn->b), delimiters = text_at(cpu, insn->c);
	char *rest = cpu->frame + insn->b;
	__u32 start = 0, end;
	__u64 set[4] = { 0 };

	for (__u32 i = 0; i < delimiters.length; i++)
		set[(__u8)delimiters.bytes[i] / 64] |= 1ULL << ((__u8)delimiters.bytes[i] % 64);
	while (start < text.length && is_among(set, text.bytes[start]))
		start++;
	for (end = start; end < text.length && !is_among(set, text.bytes[end]);)
		end++;
	put_text(out, slice(text, start, end));
	end += end < text.length;
	/* vm_copy() goes upwards, so it can move bytes down. */
	vm_copy(rest, rest + end, text.length - end);
	rest[text.length - end] = '\0';
}

static void put_in_case(struct writer *out, struct text text, char from, char to)
{
	for (__u32 i = 0; i < text.length; i++) {
		char byte = text.bytes[i];

		put(out, byte >= from && byte < from + 26 ? byte - from + to : byte);
	}
}

/* Where the slashes, or the bytes that are not, before @end begin. */
static __u32 back_over(struct text path, __u32 end, bool slashes)
{
	while (end && (path.bytes[end - 1] == '/') == slashes)
		end--;
	return end;
}

static struct text path_part(struct text path, bool directory)
{
	__u32 end = back_over(path, path.length, true), start = back_over(path, end, false);

	if (!path.length || (directory && end && !start))
		return (struct text){ ".", 1 };
	if (!directory && end)
		return slice(path, start, end);
	end = back_over(path, start, true);
	return slice(path, 0, end ? end : 1);
}

static bool is_dots(struct text name, __u32 count)
{
	return name.length == count && name.bytes[0] == '.' && name.bytes[count - 1] == '.';
}

static void put_clean_path(struct writer *out, struct text path)
{
	__u32 root = path.length && path.bytes[0] == '/', floor = root, end;

	if (root)
		put(out, '/');
	for (__u32 start = 0; start < path.length; start = end + 1) {
		struct text name;

		for (end = start; end < path.length && path.bytes[end] != '/';)
			end++;
		name = slice(path, start, end);
		if (!name.length || is_dots(name, 1) ||
		    (is_dots(name, 2) && root && out->length == floor))
			continue;
		if (is_dots(name, 2) && out->length > floor) {
			while (out->length > floor && out->bytes[--out->length] != '/')
				;
			continue;
		}
		if (out->length > root)
			put(out, '/');
		put_text(out, name);
		if (is_dots(name, 2))
			floor = out->length;
	}
	if (path.length && !out->length)
		put(out, '.');
	else if (out->length > root && path.length && path.bytes[path.length - 1] == '/')
		put(out, '/');
}

static void put_integer(struct writer *out, __u64 value, unsigned int base)
{
	if (base == 10 && (__s64)value < 0) {
		put(out, '-');
		value = -value;
	}
	if (base == 16 || (base == 8 && value))
		put(out, '0');
	if (base == 16)
		put(out, 'x');
	put_number(out, value, base);
}

static unsigned int digit_value(char byte)
{
	if (byte >= '0' && byte <= '9')
		return byte - '0';
	byte |= 0x20;
	return byte >= 'a' && byte <= 'z' ? byte - 'a' + 10 : 36;
}

static __u64 parse_integer(struct text text, unsigned int base)
{
	bool negative = false;
	__u64 value = 0;
	__u32 i = 0;

	while (i < text.length && (text.bytes[i] == ' ' || text.bytes[i] == '\t'))
		i++;
	if (i < text.length && (text.bytes[i] == '-' || text.bytes[i] == '+'))
		negative = text.bytes[i++] == '-';
	if (base == 16 && i + 1 < text.length && text.bytes[i] == '0' &&
	    (text.bytes[i + 1] | 0x20) == 'x')
		i += 2;
	for (; i < text.length && digit_value(text.bytes[i]) < base; i++)
		value = value * base + digit_value(text.bytes[i]);
	return negative ? -value : value;
}

static void put_ipv4(struct writer *out, const __u8 *address)
{
	for (unsigned int i = 0; i < 4; i++) {
		if (i)
			put(out, '.');
		put_number(out, address[i], 10);
	}
}

static unsigned int ipv6_group(const __u8 *address, unsigned int index)
{
	return address[2 * index] << 8 | address[2 * index + 1];
}

/* The first longest run of two or more zero groups becomes "::". */
static void put_ipv6(struct writer *out, const __u8 *address, bool whole)
{
	unsigned int gap = 8, gap_length = 1, run = 0;
	bool holds_ipv4;

	for (unsigned int i = 0; i < 8; i++) {
		run = ipv6_group(address, i) ? 0 : run + 1;
		if (run > gap_length) {
			gap_length = run;
			gap = i + 1 - run;
		}
	}
	holds_ipv4 =
		!gap && (gap_length == 6 || (gap_length == 5 && ipv6_group(address, 5) == 0xffff));
	if (holds_ipv4 && !whole) {
		put_ipv4(out, address + 12);
		return;
	}
	for (unsigned int i = 0; i < 8; i++) {
		if (i >= gap && i < gap + gap_length) {
			if (i == gap)
				put(out, ':');
			if (i == 7)
				put(out, ':');
			continue;
		}
		if (i)
			put(out, ':');
		if (i == 6 && holds_ipv4) {
			put_ipv4(out, address + 12);
			return;
		}
		put_number(out, ipv6_group(address, i), 16);
	}
}

static struct text json_value(struct text json, struct text path)
{
	__u32 start, end;

	if (!vm_json_find(json.bytes, json.length, path.bytes, path.length, &start, &end))
		return slice(json, 0, 0);
	return slice(json, start, end);
}

/* The instructions that make a string from the string b. */
static void transform(struct vm_cpu *cpu, const struct fbt_insn *insn, struct writer *out)
{
	struct text text = text_at(cpu, insn->b);
	__s64 at;

	switch (insn->op) {
	case FBT_OP_STRJOIN:
		put_text(out, text);
		put_text(out, text_at(cpu, insn->c));
		break;
	case FBT_OP_SUBSTR:
		put_text(out, substring(text, *vm_word(cpu, insn->c), *vm_word(cpu, insn->d)));
		break;
	case FBT_OP_STRCHR:
	case FBT_OP_STRRCHR:
		put_text(out,
			 from_character(text, *vm_word(cpu, insn->c), insn->op == FBT_OP_STRRCHR));
		break;
	case FBT_OP_STRSTR:
		at = search(cpu, text, text_at(cpu, insn->c), 0, 1);
		if (at >= 0)
			put_text(out, slice(text, at, text.length));
		break;
	case FBT_OP_JSON:
		put_text(out, json_value(text, text_at(cpu, insn->c)));
		break;
	case FBT_OP_TOUPPER:
		put_in_case(out, text, 'a', 'A');
		break;
	case FBT_OP_TOLOWER:
		put_in_case(out, text, 'A', 'a');
		break;
	case FBT_OP_CLEANPATH:
		put_clean_path(out, text);
		break;
	default:
		put_text(out, path_part(text, insn->op == FBT_OP_DIRNAME));
	}
}

static void make_string(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	struct writer out = { cpu->frame + insn->a, 0, cpu->vm->header.string_size - 1 };

	switch (insn->op) {
	case FBT_OP_STR_PAD:
		out.limit = insn->e - 1;
		put_text(&out, text_at(cpu, insn->b));
		vm_zero(out.bytes + out.length, insn->e - out.length);
		break;
	case FBT_OP_PROBE_NAME:
		if (cpu->probe->names[insn->b])
			put_text(&out, measure(cpu, cpu->probe->names[insn->b]));
		break;
	case FBT_OP_STRTOK:
		next_token(cpu, insn, &out);
		break;
	case FBT_OP_LLTOSTR:
		put_integer(&out, *vm_word(cpu, insn->b), *vm_word(cpu, insn->c));
		break;
	case FBT_OP_INET_NTOA:
		put_ipv4(&out, (const __u8 *)cpu->frame + insn->b);
		break;
	case FBT_OP_INET_NTOA6:
		put_ipv6(&out, (const __u8 *)cpu->frame + insn->b, *vm_word(cpu, insn->c));
		break;
	default:
		transform(cpu, insn, &out);
	}
	out.bytes[out.length] = '\0';
}

enum fbt_fault vm_run_string(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	if (insn->op == FBT_OP_LLTOSTR || insn->op == FBT_OP_STRTOLL) {
		__u64 base = *vm_word(cpu, insn->c);

		if (base < 2 || base > 36)
			return vm_fault(cpu, FBT_FAULT_ILLOP, base);
	}
	switch (insn->op) {
	case FBT_OP_STR_COMPARE:
		*vm_word(cpu, insn->a) = compare(cpu, cpu->frame + insn->b, cpu->frame + insn->c);
		break;
	case FBT_OP_STRLEN:
		*vm_word(cpu, insn->a) = text_at(cpu, insn->b).length;
		break;
	case FBT_OP_INDEX:
	case FBT_OP_RINDEX:
		*vm_word(cpu, insn->a) = find(cpu, insn);
		break;
	case FBT_OP_STRTOLL:
		*vm_word(cpu, insn->a) =
			parse_integer(text_at(cpu, insn->b), *vm_word(cpu, insn->c));
		break;
	default:
		make_string(cpu, insn);
	}
	return cpu->budget < 0 ? vm_fault(cpu, FBT_FAULT_BUDGET, 0) : FBT_FAULT_NONE;
}
