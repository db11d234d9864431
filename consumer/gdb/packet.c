// SPDX-License-Identifier: GPL-2.0
/* The framing of GDB's remote protocol: $data#checksum, acknowledgements, and hex. */
#include "consumer/gdb/packet.h"

#include <string.h>

static void write_out(struct channel *channel, const char *data, size_t size)
{
	fwrite(data, 1, size, channel->out);
	fflush(channel->out);
}

/* From after the $. Returns whether the checksum is right. */
static bool read_body(FILE *in, GString *packet)
{
	bool too_long = false;
	uint8_t sum = 0;
	int c, high, low;

	g_string_truncate(packet, 0);
	while ((c = getc(in)) != EOF && c != '#') {
		if (c == '$') {
			ungetc(c, in);
			return false;
		}
		sum += c;
		too_long |= packet->len == PACKET_SIZE;
		if (!too_long)
			g_string_append_c(packet, (char)c);
	}
	if (too_long)
		g_string_truncate(packet, 0);
	high = g_ascii_xdigit_value((char)getc(in));
	low = g_ascii_xdigit_value((char)getc(in));
	return high >= 0 && low >= 0 && high * 16 + low == sum;
}

bool packet_receive(struct channel *channel, GString *packet)
{
	int c;

	/* An interrupt needs no answer: every resumption stops at once. */
	while (!ferror(channel->out) && (c = getc(channel->in)) != EOF) {
		bool intact;

		if (c == '-' && channel->acknowledges)
			write_out(channel, channel->sent->str, channel->sent->len);
		if (c != '$')
			continue;
		intact = read_body(channel->in, packet);
		if (channel->acknowledges)
			write_out(channel, intact ? "+" : "-", 1);
		if (intact)
			return true;
	}
	return false;
}

void packet_send(struct channel *channel, const GString *packet)
{
	uint8_t sum = 0;

	for (size_t i = 0; i < packet->len; i++)
		sum += packet->str[i];
	g_string_assign(channel->sent, "$");
	g_string_append_len(channel->sent, packet->str, (gssize)packet->len);
	g_string_append_printf(channel->sent, "#%02x", sum);
	write_out(channel, channel->sent->str, channel->sent->len);
}

void packet_send_console(struct channel *channel, const char *text)
{
	g_autoptr(GString) packet = g_string_new(NULL);

	while (*text) {
		size_t size = strnlen(text, PACKET_SIZE / 2 - 1);

		g_string_assign(packet, "O");
		packet_append_hex(packet, text, size);
		packet_send(channel, packet);
		text += size;
	}
}

void packet_append_hex(GString *packet, const void *data, size_t size)
{
	static const char digits[] = "0123456789abcdef";

	for (const uint8_t *byte = data; size--; byte++) {
		g_string_append_c(packet, digits[*byte >> 4]);
		g_string_append_c(packet, digits[*byte & 15]);
	}
}

void packet_append_binary(GString *packet, const void *data, size_t size)
{
	for (const char *byte = data; size--; byte++) {
		bool special = *byte && strchr("$#}*", *byte);

		if (special)
			g_string_append_c(packet, '}');
		g_string_append_c(packet, special ? *byte ^ 0x20 : *byte);
	}
}

bool packet_skip(const char **at, const char *prefix)
{
	if (!g_str_has_prefix(*at, prefix))
		return false;
	*at += strlen(prefix);
	return true;
}

bool packet_parse_number(const char **at, uint64_t *value)
{
	const char *start = *at;

	for (*value = 0; g_ascii_isxdigit(**at); ++*at) {
		if (*value >> 60)
			return false;
		*value = *value << 4 | g_ascii_xdigit_value(**at);
	}
	return *at != start;
}

bool packet_parse_pair(const char **at, uint64_t *first, uint64_t *second)
{
	return packet_parse_number(at, first) && packet_skip(at, ",") &&
	       packet_parse_number(at, second);
}

char *packet_parse_text(const char **at)
{
	GString *text = g_string_new(NULL);

	for (; g_ascii_isxdigit((*at)[0]) && g_ascii_isxdigit((*at)[1]); *at += 2)
		g_string_append_c(text, g_ascii_xdigit_value((*at)[0]) << 4 |
						g_ascii_xdigit_value((*at)[1]));
	return g_string_free(text, FALSE);
}
