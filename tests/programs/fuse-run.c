// SPDX-License-Identifier: GPL-2.0
/*
 * usage: fuse-run FOLDER PROGRAM [ARG...]
 * Mounts on the folder a FUSE file system in which any name is that program, and runs it from there
 * as a child. Ends when the child does.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <linux/fuse.h>
#include <signal.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#define FILE_NODE (FUSE_ROOT_ID + 1)

static int device;
static char *contents;
static size_t length;

static void reply(const struct fuse_in_header *request, int error, void *body, size_t size)
{
	struct fuse_out_header header = { sizeof(header) + size, error, request->unique };

	if (writev(device, (struct iovec[]){ { &header, sizeof(header) }, { body, size } }, 2) < 0)
		warn("cannot answer request %u", request->opcode);
}

#define REPLY(request, type, ...) reply(request, 0, &(type){ __VA_ARGS__ }, sizeof(type))

static struct fuse_attr attributes(uint64_t node)
{
	return (struct fuse_attr){ .ino = node,
				   .size = length,
				   .mode = (node == FILE_NODE ? S_IFREG : S_IFDIR) | 0755,
				   .nlink = 1 };
}

static void serve(const struct fuse_in_header *request)
{
	const struct fuse_read_in *range = (const void *)(request + 1);
	size_t offset;

	switch (request->opcode) {
	case FUSE_INIT:
		REPLY(request, struct fuse_init_out, .major = FUSE_KERNEL_VERSION,
		      .minor = FUSE_KERNEL_MINOR_VERSION);
		break;
	case FUSE_LOOKUP:
		REPLY(request, struct fuse_entry_out, .nodeid = FILE_NODE,
		      .attr = attributes(FILE_NODE));
		break;
	case FUSE_GETATTR:
		REPLY(request, struct fuse_attr_out, .attr = attributes(request->nodeid));
		break;
	case FUSE_OPEN:
		REPLY(request, struct fuse_open_out, .fh = 0);
		break;
	case FUSE_READ:
		offset = MIN(range->offset, length);
		reply(request, 0, contents + offset, MIN(range->size, length - offset));
		break;
	case FUSE_FORGET:
	case FUSE_BATCH_FORGET:
		break;
	default:
		reply(request, -ENOSYS, NULL, 0);
	}
}

static void end(int signal G_GNUC_UNUSED)
{
	_exit(0);
}

int main(int argc, char **argv)
{
	static uint64_t request[FUSE_MIN_READ_BUFFER];
	g_autofree char *options = NULL, *path = NULL;

	if (argc < 3)
		errx(2, "usage: fuse-run FOLDER PROGRAM [ARG...]");
	if (!g_file_get_contents(argv[2], &contents, &length, NULL))
		err(1, "%s", argv[2]);
	device = open("/dev/fuse", O_RDWR | O_CLOEXEC);
	options = g_strdup_printf("fd=%d,rootmode=40000,user_id=0,group_id=0", device);
	if (device < 0 || mount("none", argv[1], "fuse", 0, options))
		err(1, "cannot mount %s", argv[1]);
	path = g_build_filename(argv[1], basename(argv[2]), NULL);
	signal(SIGCHLD, end);
	if (!fork()) {
		execv(path, argv + 2);
		err(1, "%s", path);
	}
	while (read(device, request, sizeof(request)) > 0)
		serve((const void *)request);
	err(1, "/dev/fuse");
}
