// SPDX-License-Identifier: GPL-2.0
/* The output stream. It has a write function of its own, since stdio forgets why a write failed. */
#include "consumer/fbtrace/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

/* Returns 0 or an errno. */
static int open_file(struct destination *destination)
{
	if (destination->fd >= 0)
		return 0;
	destination->fd = open(destination->path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
	return destination->fd < 0 ? errno : 0;
}

static ssize_t write_all(void *cookie, const char *bytes, size_t size)
{
	struct destination *destination = cookie;
	int fd;

	destination->error = destination->error ?: open_file(destination);
	if (destination->fd < 0)
		return size;
	fd = destination->diversion ? destination->diverted_fd : destination->fd;
	if (destination->is_terminal)
		progress_clear(&destination->progress);
	/* Only a regular file can be truncated, and only it needs to be. */
	if (destination->must_truncate && ftruncate(destination->fd, 0) && errno != EINVAL)
		destination->error = errno;
	destination->must_truncate = false;
	for (size_t done = 0; done < size && !destination->error;) {
		ssize_t wrote = write(fd, bytes + done, size - done);

		if (wrote >= 0)
			done += wrote;
		else if (errno == EAGAIN)
			poll(&(struct pollfd){ .fd = fd, .events = POLLOUT }, 1, -1);
		else if (errno != EINTR)
			destination->error = errno;
	}
	return size;
}

int destination_claim(struct destination *destination, const struct output_ops *format,
		      struct fbu_error *err)
{
	int error = open_file(destination);

	if (error)
		return fbu_fail(err, -error, "failed to open output file '%s': %s",
				destination->path, strerror(error));
	destination->is_terminal = isatty(destination->fd);
	if (format->binary && destination->is_terminal)
		return fbu_fail(err, -EINVAL, "%s output is binary: send it to a file with -o",
				format->name);
	return 0;
}

int destination_open(struct destination *destination, const char *path,
		     const struct output_ops *format, struct fbu_error *err)
{
	static char buffer[64 << 10];

	destination->path = path;
	destination->fd = path ? -1 : STDOUT_FILENO;
	destination->must_truncate = path && format->whole_file;
	destination->file =
		fopencookie(destination, "w", (cookie_io_functions_t){ .write = write_all });
	if (!destination->file)
		return fbu_fail(err, -ENOMEM, "out of memory");
	setvbuf(destination->file, buffer, _IOFBF, sizeof(buffer));
	return destination->must_truncate ? 0 : destination_claim(destination, format, err);
}

static void end_diversion(struct destination *destination)
{
	if (destination->diversion && close(destination->diverted_fd) && !destination->error)
		destination->error = errno;
	/* Its name is wanted for the message. */
	if (destination->error)
		destination->diverted_fd = -1;
	else
		g_clear_pointer(&destination->diversion, g_free);
}

int destination_divert(struct destination *destination, const char *path, struct fbu_error *err)
{
	/* A FIFO must not wait for its reader. */
	int flags = O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
	int fd;

	destination_yield(destination);
	if (destination->error)
		return 0;
	fd = path ? open(path, flags, 0666) : -1;
	if (path && fd < 0)
		return fbu_fail(err, -errno, "cannot open '%s': %s", path, strerror(errno));
	end_diversion(destination);
	if (path && destination->error) {
		close(fd);
	} else if (path) {
		destination->diversion = g_strdup(path);
		destination->diverted_fd = fd;
	}
	return 0;
}

void destination_yield(struct destination *destination)
{
	if (destination->file)
		fflush(destination->file);
	progress_clear(&destination->progress);
}

int destination_close(struct destination *destination, struct fbu_error *err)
{
	g_autoptr(GString) name = g_string_new(NULL);

	if (!destination->file)
		return 0;
	destination_yield(destination);
	g_clear_pointer(&destination->file, fclose);
	end_diversion(destination);
	if (destination->path && destination->fd >= 0 && close(destination->fd) &&
	    !destination->error)
		destination->error = errno;
	if (!destination->error)
		return 0;
	if (destination->diversion)
		datum_append_escaped(name, destination->diversion, strlen(destination->diversion),
				     "");
	else
		g_string_append(name, destination->path ?: "standard output");
	g_clear_pointer(&destination->diversion, g_free);
	return fbu_fail(err, -destination->error, "failed to write to %s: %s", name->str,
			strerror(destination->error));
}
