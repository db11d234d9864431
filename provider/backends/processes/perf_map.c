// SPDX-License-Identifier: GPL-2.0
/* Reads perf maps, whose lines are "START SIZE NAME". Anyone can put a file of that name there. */
#include "provider/backends/processes/perf_map.h"

#include "provider/backends/processes/procfs.h"
#include "provider/backends/processes/untrusted.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define MAX_NAME_SIZE 1024
#define MAX_MAP_SIZE (PERF_MAPS_BUDGET / 2)
/* A file's date lags by up to a tick. */
#define DATE_SLACK_NS 20000000

struct perf_map {
	int folder; /* or an errno */
	char name[32];
	uid_t user;
	int64_t start_date;

	int fd; /* negative if none is open */
	struct statx status;
	const char *refusal;
	size_t parsed, *budget;
	char ending[64]; /* the bytes before @parsed, which tell if it has been rewritten */
	struct range_map names;
};

struct perf_map *perf_map_new(uint32_t tid)
{
	int root = procfs_open(O_PATH, "%u/root", tid);
	struct task_identity identity;
	struct perf_map *map = NULL;

	if (root < 0)
		return NULL;
	if (procfs_identity(tid, &identity)) {
		map = g_new(struct perf_map, 1);
		*map = (struct perf_map){ .folder = untrusted_find(root, "/tmp"),
					  .user = identity.user,
					  .start_date = procfs_start_date(identity.pid),
					  .fd = -1 };
		g_snprintf(map->name, sizeof(map->name), "perf-%u.map", identity.own_pid);
		if (map->folder == -EREMOTE)
			map->refusal = "generated code, whose perf map is on a FUSE file system";
		ranges_init(&map->names, g_rc_box_acquire, g_rc_box_release);
	}
	close(root);
	return map;
}

static void forget_names(struct perf_map *map)
{
	if (map->parsed)
		*map->budget += map->parsed;
	map->parsed = 0;
	ranges_empty(&map->names);
}

void perf_map_free(struct perf_map *map)
{
	if (!map)
		return;
	forget_names(map);
	ranges_destroy(&map->names);
	if (map->fd >= 0)
		close(map->fd);
	if (map->folder >= 0)
		close(map->folder);
	g_free(map);
}

/* A number in hexadecimal and the blanks after it. The line's newline stops every scan. */
static bool take_hex(const char **at, uint64_t *number)
{
	size_t digits = 0;

	if ((*at)[0] == '0' && (*at)[1] == 'x')
		*at += 2;
	for (*number = 0; g_ascii_isxdigit(**at); digits++)
		*number = *number << 4 | g_ascii_xdigit_value(*(*at)++);
	if (!digits || digits > 16 || **at != ' ')
		return false;
	while (**at == ' ')
		(*at)++;
	return true;
}

static void parse_line(const char *at, const char *end, struct range_map *names)
{
	struct jit_function *function;
	uint64_t start, size;
	size_t length;

	if (!take_hex(&at, &start) || !take_hex(&at, &size) || at == end)
		return;
	length = MIN(end - at, MAX_NAME_SIZE);
	function = g_rc_box_alloc0(sizeof(*function) + length + 1);
	function->size = size;
	for (size_t i = 0; i < length; i++)
		function->name[i] = g_ascii_iscntrl(at[i]) ? '?' : at[i];
	ranges_put(names, &(struct valued_range){ start, start + size, 0, function });
	g_rc_box_release(function);
}

size_t perf_map_parse(const char *text, size_t size, struct range_map *names)
{
	size_t done = 0;

	for (const char *end; done < size && (end = memchr(text + done, '\n', size - done));
	     done = end + 1 - text)
		parse_line(text + done, end, names);
	return done;
}

static const char *vet(const struct perf_map *map, int fd, const struct statx *status)
{
	if (fd == -ENODEV || (fd >= 0 && status->stx_nlink > 1))
		return "generated code, whose perf map is a link or not a regular file";
	if (fd < 0)
		return "generated code, whose perf map cannot be opened";
	if (status->stx_uid != map->user)
		return "generated code, whose perf map belongs to another user";
	if (untrusted_date(status->stx_mtime) < map->start_date - DATE_SLACK_NS)
		return "generated code, whose perf map is older than the process";
	return NULL;
}

/* Opens the file that has the map's name now. If none has, the last that had stays in use. */
static void reopen(struct perf_map *map)
{
	int found = openat(map->folder, map->name, O_PATH | O_NOFOLLOW | O_CLOEXEC), fd;
	struct statx status = { 0 };

	if (found < 0)
		return;
	fd = untrusted_open(found, &status);
	map->refusal = vet(map, fd, &status);
	if (map->refusal || map->fd < 0 || !untrusted_same_inode(&status, &map->status))
		forget_names(map);
	if (map->fd >= 0)
		close(map->fd);
	if (map->refusal && fd >= 0)
		close(fd);
	map->fd = map->refusal ? -1 : fd;
}

static bool read_ending(const struct perf_map *map, char *ending)
{
	size_t size = MIN(map->parsed, sizeof(map->ending));

	memset(ending, 0, sizeof(map->ending));
	return pread(map->fd, ending, size, (off_t)(map->parsed - size)) == (ssize_t)size;
}

static bool is_rewritten(const struct perf_map *map)
{
	char ending[sizeof(map->ending)];

	return !read_ending(map, ending) || memcmp(ending, map->ending, sizeof(ending)) != 0;
}

/* Any line may replace an earlier one, so a map that cannot be read whole gives no name. */
static void read_rest(struct perf_map *map)
{
	size_t size = map->status.stx_size - MIN(map->parsed, map->status.stx_size);
	g_autofree char *text = NULL;
	ssize_t got;

	if (map->status.stx_size > MAX_MAP_SIZE || size > *map->budget) {
		forget_names(map);
		map->refusal = "generated code, whose perf map is too large";
		return;
	}
	text = g_malloc(size + 1);
	got = pread(map->fd, text, size, (off_t)map->parsed);
	size = perf_map_parse(text, MAX(got, 0), &map->names);
	map->parsed += size;
	*map->budget -= size;
	read_ending(map, map->ending);
}

bool perf_map_refresh(struct perf_map *map, size_t *budget)
{
	size_t before = map->parsed, kept;
	struct statx last = map->status;

	map->budget = budget;
	reopen(map);
	if (map->fd < 0 || !untrusted_status(map->fd, &map->status))
		return before != map->parsed;
	if (map->parsed && last.stx_size == map->status.stx_size &&
	    untrusted_date(last.stx_mtime) == untrusted_date(map->status.stx_mtime))
		return false;
	if (map->parsed && is_rewritten(map))
		forget_names(map);
	kept = map->parsed;
	read_rest(map);
	return kept != before || map->parsed != before;
}

const struct valued_range *perf_map_find(const struct perf_map *map, uint64_t addr,
					 const char **why)
{
	const struct valued_range *range = map ? ranges_find(&map->names, addr) : NULL;

	if (range)
		return range;
	if (map && map->refusal)
		*why = map->refusal;
	else if (map && map->fd >= 0)
		*why = "generated code that its perf map does not name";
	else
		*why = "generated code, with no perf map";
	return NULL;
}
