/* SPDX-License-Identifier: GPL-2.0 */
/* The server's side of GDB's remote protocol, over a recording or a crash dump. */
#ifndef CONSUMER_GDB_SERVER_H
#define CONSUMER_GDB_SERVER_H

#include "consumer/gdb/core.h"
#include "consumer/gdb/motion.h"
#include "consumer/gdb/packet.h"

/* Answers packets until gdb detaches or @in ends. */
void server_run(struct timeline *timeline, FILE *in, FILE *out);

/* The rest is for the server's own files. */

#define REPLY_MALFORMED "E16"
#define REPLY_UNRECORDED "E0e"
/* In gdb's numbering. */
#define SIGNAL_TRAP 5

struct server {
	struct channel channel;
	const struct packet_kind *packets; /* the target's own, up to one with no name */
	struct core_target *core; /* NULL for a recording, which has the next four */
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

/* The first whose name the packet starts with is taken. Any other packet gets an empty reply. */
struct packet_kind {
	const char *name;
	server_handler *handler;
	const char *reply; /* where there is no handler */
};

/* Answers packets with @server's own table, and else with those that all targets share. */
void server_serve(struct server *server, FILE *in, FILE *out);
/* The kernel whose symbols gdb is given, or NULL. */
struct fbu_image *server_image(struct server *server);
/* Appends the reply to a g packet. With no @all, only what @state knows is available. */
void describe_state(const struct fbu_snapshot *state, const struct fbt_regs *all, GString *reply);
/* Appends a <thread> element. @details must be safe to print. */
void describe_thread(uint32_t id, const char *name, const char *details, GString *xml);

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
