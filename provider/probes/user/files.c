// SPDX-License-Identifier: GPL-2.0
/* Finding and opening the files of processes. */
#include "provider/probes/user/files.h"

#include "provider/probes/catalog.h"
#include "provider/probes/user/fuse.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#define LIBRARY_FOLDERS "/usr/local/lib:/usr/lib/x86_64-linux-gnu:/usr/lib64:/usr/lib"
#define DELETED " (deleted)"
#define ON_FUSE "%s is on a FUSE file system, which could hang; run a copy from elsewhere"

struct file_search {
	GPtrArray *files;
	const char *pattern;
	uint64_t start; /* if not 0, only the file that is mapped from there */
	bool only_with_notes;
	GArray *modules;
	struct fbu_error passed_over; /* about a file that matches, but is on FUSE; or "" */
};

static void file_free(void *item)
{
	struct user_file *file = item;

	if (file->image)
		fbu_image_close(file->image);
	if (file->fd >= 0)
		close(file->fd);
	user_elf_clear(&file->elf);
	g_free(file->path);
	g_free(file);
}

GPtrArray *user_files_new(void)
{
	return g_ptr_array_new_with_free_func(file_free);
}

static void module_clear(void *module)
{
	g_free(((struct user_module *)module)->name);
}

GArray *user_modules_new(void)
{
	GArray *modules = g_array_new(false, false, sizeof(struct user_module));

	g_array_set_clear_func(modules, module_clear);
	return modules;
}

static const char *last_part(const char *path)
{
	return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

bool user_module_matches(const char *pattern, const char *name, bool is_program)
{
	g_autofree char *to_dot = g_strconcat(last_part(pattern), ".*", NULL);

	return catalog_glob(last_part(pattern), name) || catalog_glob(to_dot, name) ||
	       (is_program && !strcmp(pattern, "a.out"));
}

/* Opening a device has effects, and a FUSE server could keep the reader waiting for ever. */
static int open_regular(const char *path, struct stat *status)
{
	int handle = open(path, O_PATH | O_CLOEXEC), fd = -1;
	struct statx cached;
	char again[32];
	bool is_known;

	if (handle < 0)
		return -1;
	g_snprintf(again, sizeof(again), "/proc/self/fd/%d", handle);
	is_known = !statx(handle, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, &cached);
	if (is_known && is_on_fuse(&cached))
		errno = EREMOTE;
	else if (is_known && !fstat(handle, status) && S_ISREG(status->st_mode))
		fd = open(again, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	else
		errno = EINVAL;
	close(handle);
	return fd;
}

/*
 * An overlay gives a file another device, and may add to its number. But uprobes are on the inode
 * below, which containers share, so a file that was taken for two would fire everything twice.
 */
static bool is_same_file(const struct user_file *a, const struct user_file *b)
{
	if (!a->is_overlaid && !b->is_overlaid)
		return a->status.st_dev == b->status.st_dev && a->status.st_ino == b->status.st_ino;
	return (uint32_t)a->status.st_ino == (uint32_t)b->status.st_ino &&
	       a->status.st_size == b->status.st_size &&
	       a->status.st_ctim.tv_sec == b->status.st_ctim.tv_sec &&
	       a->status.st_ctim.tv_nsec == b->status.st_ctim.tv_nsec;
}

static struct user_file *find_or_read(GPtrArray *files, int fd, const struct stat *status,
				      const char *path)
{
	struct user_file like = { .status = *status, .fd = -1 }, *file;
	struct statfs system;

	like.is_overlaid = !fstatfs(fd, &system) && system.f_type == OVERLAYFS_SUPER_MAGIC;
	for (guint i = 0; i < files->len; i++) {
		if (is_same_file(files->pdata[i], &like))
			return files->pdata[i];
	}
	file = g_memdup2(&like, sizeof(like));
	file->path = g_strdup(path);
	user_elf_read(fd, &file->elf, &file->fault);
	g_ptr_array_add(files, file);
	return file;
}

/* Takes @fd. */
static void add_module(struct file_search *search, int fd, const struct stat *status,
		       const char *path, const char *name, bool is_program)
{
	struct user_file *file = find_or_read(search->files, fd, status, path);
	bool is_wanted;

	is_wanted =
		!search->only_with_notes || file->elf.notes->len || *file->elf.bad_notes.message;
	if (is_wanted && file->fd < 0)
		file->fd = fd;
	else
		close(fd);
	for (guint i = 0; i < search->modules->len; i++)
		is_wanted &= g_array_index(search->modules, struct user_module, i).file != file;
	if (is_wanted)
		g_array_append_val(search->modules,
				   ((struct user_module){ file, g_strdup(name), is_program }));
}

/* map_files has it even if it has been deleted, but is only for root. */
static void add_mapped(struct file_search *search, pid_t pid, const char *range, uint64_t inode,
		       const char *path, bool is_program)
{
	g_autofree char *mapped = g_strdup_printf("/proc/%d/map_files/%s", pid, range);
	g_autofree char *named = g_strdup_printf("/proc/%d/root%s", pid, path);
	struct stat status;
	int fd = open_regular(mapped, &status);

	if (fd < 0 && errno != EINVAL && errno != EREMOTE) {
		fd = open_regular(named, &status);
		if (fd >= 0 && status.st_ino != inode) {
			close(fd);
			return;
		}
	}
	if (fd >= 0)
		add_module(search, fd, &status, path, last_part(path), is_program);
	else if (errno == EREMOTE)
		fbu_fail(&search->passed_over, -EREMOTE, ON_FUSE, path);
}

static int search_process(struct file_search *search, pid_t pid)
{
	g_autofree char *maps = g_strdup_printf("/proc/%d/maps", pid), *line = NULL;
	g_autofree char *link = g_strdup_printf("/proc/%d/exe", pid);
	g_autofree char *program = g_file_read_link(link, NULL);
	FILE *file = fopen(maps, "re");
	size_t size = 0;

	if (!file)
		return -errno;
	while (getline(&line, &size, file) > 0) {
		/* "start-end rights offset device inode path" */
		g_auto(GStrv) fields = g_strsplit(g_strchomp(line), " ", 6);
		g_autofree char *range = NULL;
		uint64_t start, end;
		bool is_program;
		char *path;

		if (g_strv_length(fields) < 6 || *(path = g_strchug(fields[5])) != '/')
			continue;
		start = g_ascii_strtoull(fields[0], &range, 16);
		end = g_ascii_strtoull(range + 1, NULL, 16);
		range = g_strdup_printf("%" PRIx64 "-%" PRIx64, start, end);
		is_program = !g_strcmp0(path, program);
		if (g_str_has_suffix(path, DELETED))
			path[strlen(path) - strlen(DELETED)] = '\0';
		if (search->start ? start == search->start :
				    strchr(fields[1], 'x') &&
					    user_module_matches(search->pattern, last_part(path),
								is_program))
			add_mapped(search, pid, range, g_ascii_strtoull(fields[4], NULL, 10), path,
				   is_program);
	}
	fclose(file);
	return 0;
}

/* A link keeps its own name where its file's would not match the description. */
static int add_path(struct file_search *search, const char *path)
{
	g_autofree char *real = realpath(path, NULL);
	struct stat status;
	int fd = open_regular(path, &status);

	if (fd < 0)
		return -errno;
	if (real && user_module_matches(search->pattern, last_part(real), false))
		path = real;
	add_module(search, fd, &status, path, last_part(path), false);
	return 0;
}

static void search_folders(struct file_search *search, const char *list)
{
	g_auto(GStrv) folders = g_strsplit(list, ":", 0);

	for (char **folder = folders; *folder; folder++) {
		g_autoptr(GDir) listing = **folder == '/' ? g_dir_open(*folder, 0, NULL) : NULL;

		for (const char *name; listing && (name = g_dir_read_name(listing));) {
			g_autofree char *path = NULL;

			if (!g_str_has_prefix(name, search->pattern) ||
			    !user_module_matches(search->pattern, name, false))
				continue;
			path = g_build_filename(*folder, name, NULL);
			add_path(search, path);
		}
	}
}

static void search_everywhere(struct file_search *search)
{
	g_autoptr(GDir) listing = g_dir_open("/proc", 0, NULL);

	for (const char *name; listing && (name = g_dir_read_name(listing));) {
		pid_t pid = g_ascii_strtoll(name, NULL, 10);

		if (pid > 0 && pid != getpid())
			search_process(search, pid);
	}
	if (!*search->pattern || strpbrk(search->pattern, "*?[\\"))
		return;
	search_folders(search, LIBRARY_FOLDERS);
	search_folders(search, g_getenv("PATH") ?: "");
}

int user_files_find(GPtrArray *files, pid_t pid, const char *pattern, bool only_with_notes,
		    GArray *modules, struct fbu_error *err)
{
	struct file_search search = { files, pattern, 0, only_with_notes, modules, { "" } };
	g_autofree char *path = NULL;
	int ret = 0;

	if (strchr(pattern, '/')) {
		path = pid && *pattern == '/' ? g_strdup_printf("/proc/%d/root%s", pid, pattern) :
						g_strdup(pattern);
		ret = add_path(&search, path);
		if (ret == -EREMOTE)
			return fbu_fail(err, -EPERM, ON_FUSE, pattern);
		return ret ? fbu_fail(err, -EPERM, "cannot open %s: %s", pattern,
				      ret == -EINVAL ? "it is no regular file" : g_strerror(-ret)) :
			     0;
	}
	if (pid)
		ret = search_process(&search, pid);
	else
		search_everywhere(&search);
	if (!ret && *search.passed_over.message)
		return fbu_fail(err, -EREMOTE, "%s", search.passed_over.message);
	if (ret == -ENOENT)
		return fbu_fail(err, ret, "there is no process %d", pid);
	return ret ? fbu_fail(err, -EPERM, "cannot read the mappings of process %d: %s", pid,
			      g_strerror(-ret)) :
		     0;
}

struct user_file *user_files_linker(GPtrArray *files, pid_t pid, uint64_t *start)
{
	g_autofree char *path = g_strdup_printf("/proc/%d/auxv", pid), *bytes = NULL;
	g_autoptr(GArray) modules = user_modules_new();
	struct file_search search = { files, "", 0, false, modules, { "" } };
	size_t size = 0;

	g_file_get_contents(path, &bytes, &size, NULL);
	for (size_t i = 0; i < size / sizeof(Elf64_auxv_t); i++) {
		if (((Elf64_auxv_t *)bytes)[i].a_type == AT_BASE)
			search.start = ((Elf64_auxv_t *)bytes)[i].a_un.a_val;
	}
	*start = search.start;
	if (search.start)
		search_process(&search, pid);
	return modules->len ? g_array_index(modules, struct user_module, 0).file : NULL;
}

/* Its symbols say where breakpoints go, so only root or the file's own owner may have made it. */
static int open_debug_file(void *arg, const char *path)
{
	const struct user_file *file = arg;
	struct stat status;
	int fd = open_regular(path, &status);

	if (fd < 0)
		return -errno;
	if (!status.st_uid || status.st_uid == file->status.st_uid)
		return fd;
	close(fd);
	return -EPERM;
}

static bool take_name(void *name, const char *module)
{
	*(const char **)name = module;
	return false;
}

static void take_warning(void *arg, const char *message)
{
	struct user_file *file = arg;

	file->warning = file->warning ?: message;
}

bool user_file_load(struct user_file *file)
{
	const struct fbu_file from = { sizeof(from), file->fd, file->path, open_debug_file, file };
	struct fbu_symbol symbol;

	if (file->image || *file->fault.message)
		return !*file->fault.message;
	if (fbu_image_open_programs(&file->image, &file->fault) ||
	    fbu_image_add_file(file->image, &from, &file->base, &file->fault))
		return false;
	fbu_image_set_warner(file->image, take_warning, file);
	fbu_image_each_module(file->image, take_name, &file->module);
	file->is_go = fbu_image_symbol_named(file->image, NULL, "runtime.main", &symbol);
	return true;
}
