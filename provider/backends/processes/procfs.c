// SPDX-License-Identifier: GPL-2.0
/* Reads what /proc says of processes. */
#include "provider/backends/processes/procfs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/mount.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define MAX_TEXT_SIZE (64U << 20)
#define NS_PER_SECOND INT64_C(1000000000)
/* In a stat file, counting from the one after the name. */
#define START_TIME_FIELD 20

/* Closes @fd, which may be an error instead. */
static char *read_text(int fd)
{
	GString *text;
	char buffer[4096];
	ssize_t got;

	if (fd < 0)
		return NULL;
	text = g_string_new(NULL);
	while ((got = read(fd, buffer, sizeof(buffer))) > 0 && text->len < MAX_TEXT_SIZE)
		g_string_append_len(text, buffer, got);
	close(fd);
	return g_string_free(text, got != 0);
}

/* Stores the last of the numbers that follow @key in a status file, and returns their count. */
static unsigned int last_number(const char *status, const char *key, uint32_t *number)
{
	char *at = status ? strstr(status, key) : NULL;
	unsigned int count = 0;

	for (at = at ? at + strlen(key) : NULL; at && *at == '\t'; count++)
		*number = strtoul(at + 1, &at, 10);
	return count;
}

/* An instance that is attached nowhere, and goes with its descriptor. */
static int mount_own_instance(void)
{
	int context = (int)syscall(SYS_fsopen, "proc", FSOPEN_CLOEXEC), fd = -1;

	if (context < 0)
		return -1;
	if (!syscall(SYS_fsconfig, context, FSCONFIG_CMD_CREATE, NULL, NULL, 0))
		fd = (int)syscall(SYS_fsmount, context, FSMOUNT_CLOEXEC, 0);
	close(context);
	return fd;
}

/* What is mounted on /proc may be another PID namespace's, whose ids mean other processes. */
static void *open_root(void *fd)
{
	g_autofree char *status = read_text(open("/proc/self/status", O_RDONLY | O_CLOEXEC));
	uint32_t pid;

	if (status && last_number(status, "\nNStgid:", &pid) <= 1)
		*(int *)fd = open("/proc", O_PATH | O_CLOEXEC);
	else
		*(int *)fd = mount_own_instance();
	return fd;
}

static int root(void)
{
	static GOnce once = G_ONCE_INIT;
	static int fd;

	return *(int *)g_once(&once, open_root, &fd);
}

int procfs_open(int flags, const char *format, ...)
{
	char path[96];
	va_list args;
	int fd;

	va_start(args, format);
	g_vsnprintf(path, sizeof(path), format, args);
	va_end(args);
	fd = openat(root(), path, flags | O_CLOEXEC);
	return fd < 0 ? -errno : fd;
}

char *procfs_read(uint32_t tid, const char *name)
{
	return read_text(procfs_open(O_RDONLY, "%u/%s", tid, name));
}

char *procfs_read_link(uint32_t tid, const char *name)
{
	g_autofree char *path = g_strdup_printf("%u/%s", tid, name);
	char target[PATH_MAX];
	ssize_t size = readlinkat(root(), path, target, sizeof(target));

	return size < 0 ? NULL : g_strndup(target, size);
}

static GArray *list_ids(int fd)
{
	GArray *ids = g_array_new(FALSE, FALSE, sizeof(uint32_t));
	DIR *folder = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *entry;

	if (!folder)
		return ids;
	while ((entry = readdir(folder))) {
		uint32_t id = strtoul(entry->d_name, NULL, 10);

		if (id)
			g_array_append_val(ids, id);
	}
	closedir(folder);
	return ids;
}

GArray *procfs_processes(void)
{
	return list_ids(procfs_open(O_RDONLY | O_DIRECTORY, "."));
}

GArray *procfs_threads(uint32_t pid)
{
	return list_ids(procfs_open(O_RDONLY | O_DIRECTORY, "%u/task", pid));
}

bool procfs_identity(uint32_t tid, struct task_identity *identity)
{
	g_autofree char *status = procfs_read(tid, "status");

	if (!last_number(status, "\nUid:", &identity->user) ||
	    !last_number(status, "\nTgid:", &identity->pid))
		return false;
	identity->own_pid = identity->pid;
	last_number(status, "\nNStgid:", &identity->own_pid);
	return true;
}

int64_t procfs_start_date(uint32_t pid)
{
	g_autofree char *stat = procfs_read(pid, "stat");
	const char *at = stat ? strrchr(stat, ')') : NULL;
	int64_t now = g_get_real_time() * 1000;
	struct timespec up;

	clock_gettime(CLOCK_BOOTTIME, &up);
	for (int field = 0; at && field < START_TIME_FIELD; field++)
		at = strchr(at + 1, ' ');
	if (!at)
		return 0;
	return now - (up.tv_sec * NS_PER_SECOND + up.tv_nsec) +
	       strtoll(at, NULL, 10) * (NS_PER_SECOND / sysconf(_SC_CLK_TCK));
}

/* A number and the character after it. */
static bool take_number(char **at, unsigned int base, char separator, uint64_t *number)
{
	if (!g_ascii_isxdigit(**at))
		return false;
	*number = g_ascii_strtoull(*at, at, base);
	return *(*at)++ == separator;
}

/* "START-END rwxp OFFSET MAJOR:MINOR INODE   NAME" */
static bool parse_mapping(char *at, struct mapping_report *mapping, bool executable)
{
	uint64_t major, minor, inode;

	if (!take_number(&at, 16, '-', &mapping->start) ||
	    !take_number(&at, 16, ' ', &mapping->end) || strnlen(at, 5) < 5 ||
	    (executable && at[2] != 'x'))
		return false;
	at += 5;
	if (!take_number(&at, 16, ' ', &mapping->offset) || !take_number(&at, 16, ':', &major) ||
	    !take_number(&at, 16, ' ', &minor) || !take_number(&at, 10, ' ', &inode))
		return false;
	mapping->inode = (struct mapped_inode){ major, minor, inode, 0 };
	mapping->name = at + strspn(at, " ");
	return mapping->start < mapping->end;
}

static bool next_mapping(char **text, struct mapping_report *mapping, bool executable)
{
	for (char *end; (end = strchr(*text, '\n'));) {
		char *line = *text;

		*end = '\0';
		*text = end + 1;
		if (parse_mapping(line, mapping, executable))
			return true;
	}
	return false;
}

bool procfs_next_mapping(char **text, struct mapping_report *mapping)
{
	return next_mapping(text, mapping, true);
}

uint64_t procfs_mapped_from(uint32_t tid, uint64_t addr)
{
	g_autofree char *maps = procfs_read(tid, "maps");
	struct mapping_report mapping;

	for (char *at = maps; at && next_mapping(&at, &mapping, false);) {
		if (mapping.start <= addr && addr < mapping.end)
			return mapping.end - addr;
	}
	return 0;
}
