// SPDX-License-Identifier: GPL-2.0
/* The target's file system, as gdb sees it: the symbol file and nothing else. */
#include "consumer/gdb/server.h"

#include "consumer/gdb/symbol_file.h"

#include <inttypes.h>
#include <string.h>

#define PATH "/recorded-kernel"
#define DESCRIPTOR "3"
#define NO_SUCH_FILE "F-1,2"
#define BAD_DESCRIPTOR "F-1,9"

/* The protocol's struct stat, which is big-endian. */
struct __attribute__((packed)) remote_stat {
	uint32_t device, inode, mode, links, user, group, special;
	uint64_t size, block_size, blocks;
	uint32_t times[3];
};

static bool make_symbol_file(struct server *server)
{
	if (!server->symbol_file)
		server->symbol_file = symbol_file_make(
			server_image(server),
			server->core ? fbu_image_build_id(server_image(server)) :
				       source_info(&server->timeline->source, "build_id", ""));
	return server->symbol_file;
}

void files_executable(struct server *server, const char *args, GString *reply)
{
	const char *after_process = strchr(args, ':');

	if (after_process && make_symbol_file(server))
		server_send_piece(PATH, strlen(PATH), after_process + 1, reply);
	else
		g_string_assign(reply, "E02");
}

void files_open(struct server *server, const char *args, GString *reply)
{
	g_autofree char *path = packet_parse_text(&args);
	bool found = !strcmp(path, PATH) && packet_skip(&args, ",0,") && make_symbol_file(server);

	g_string_assign(reply, found ? "F" DESCRIPTOR : NO_SUCH_FILE);
}

static void send_data(GString *reply, const void *data, size_t size)
{
	g_string_printf(reply, "F%zx;", size);
	packet_append_binary(reply, data, size);
}

void files_read(struct server *server, const char *args, GString *reply)
{
	uint64_t count, offset;
	const char *bytes;
	size_t size;

	if (!server->symbol_file || !packet_skip(&args, DESCRIPTOR ",") ||
	    !packet_parse_pair(&args, &count, &offset)) {
		g_string_assign(reply, BAD_DESCRIPTOR);
		return;
	}
	bytes = g_bytes_get_data(server->symbol_file, &size);
	offset = MIN(offset, size);
	send_data(reply, bytes + offset, MIN(MIN(count, size - offset), PACKET_SIZE / 2 - 8));
}

void files_stat(struct server *server, const char *args, GString *reply)
{
	struct remote_stat status = { .mode = GUINT32_TO_BE(0100444) };

	if (!server->symbol_file || strcmp(args, DESCRIPTOR) != 0) {
		g_string_assign(reply, BAD_DESCRIPTOR);
		return;
	}
	status.size = GUINT64_TO_BE(g_bytes_get_size(server->symbol_file));
	send_data(reply, &status, sizeof(status));
}
