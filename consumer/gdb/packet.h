/* SPDX-License-Identifier: GPL-2.0 */
/* The framing of GDB's remote protocol: $data#checksum, acknowledgements, and hex. */
#ifndef CONSUMER_GDB_PACKET_H
#define CONSUMER_GDB_PACKET_H

#include <glib.h>

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* What gdb is told that it may send, and the most data in a reply. */
#define PACKET_SIZE 16384

struct channel {
	FILE *in;
	FILE *out;
	bool acknowledges;
	GString *sent; /* the last packet, should gdb ask for it again */
};

/* Waits for an intact packet. One that is too long comes back empty. False at the input's end. */
bool packet_receive(struct channel *channel, GString *packet);
void packet_send(struct channel *channel, const GString *packet);
/* Text for gdb's console, while it waits for a stop or for a monitor command's end. */
void packet_send_console(struct channel *channel, const char *text);

void packet_append_hex(GString *packet, const void *data, size_t size);
void packet_append_binary(GString *packet, const void *data, size_t size);

/* These advance *@at past what they accept. */
bool packet_skip(const char **at, const char *prefix);
bool packet_parse_number(const char **at, uint64_t *value);
/* "A,B" */
bool packet_parse_pair(const char **at, uint64_t *first, uint64_t *second);
/* Pairs of hex digits, as many as there are. The caller frees the result. */
char *packet_parse_text(const char **at);

#endif
