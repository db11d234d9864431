/* SPDX-License-Identifier: GPL-2.0 */
/* The server's side of GDB's remote protocol, over a recording. */
#ifndef CONSUMER_GDB_SERVER_H
#define CONSUMER_GDB_SERVER_H

#include "consumer/gdb/motion.h"
#include "consumer/gdb/packet.h"

/* Answers packets until gdb detaches or @in ends. */
void server_run(struct timeline *timeline, FILE *in, FILE *out);

/* The rest is for the server's own files. */

struct server {
	struct channel channel;
	struct timeline *timeline;
	struct motion motion;
	const struct thread *selected; /* for registers and memory */
	const struct thread *resumed; /* by the packets that name none; NULL for all */
	GString *document; /* the one that gdb is reading in pieces */
	GBytes *symbol_file;
	bool done;
};

/* Each takes what follows the packet's name, and appends to an empty reply. */
typedef void server_handler(struct server *server, const char *args, GString *reply);

server_handler describe_registers, describe_target, describe_threads, describe_offsets;
server_handler files_executable, files_open, files_read, files_stat;
server_handler monitor_command;

/* Replies to a qXfer read, whose "offset,length" is in @args. */
void server_send_piece(const char *document, size_t size, const char *args, GString *reply);
/* The selected thread's moment. */
uint32_t server_moment(const struct server *server);
/* "firing 3 of 20: fbt:vmlinux:vfs_read:entry" */
void describe_moment(const struct server *server, uint32_t number, GString *out);

#endif
