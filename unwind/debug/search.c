// SPDX-License-Identifier: GPL-2.0
/* Where debug files are kept: by build ID, or by name in the folders that packages use. */
#include "unwind/debug/search.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_DEPTH 16
#define MAX_ENTRIES 1000000 /* that one index looks at */

/* Each is searched with all that is below it. */
static const char *const kernel_folders[] = {
	DEBUG_ROOT "/boot",
	DEBUG_ROOT "/lib/modules",
	"/lib/modules",
};

/* A kernel that was built on this machine. */
#define BUILT_KERNELS "/lib/modules/*/build/vmlinux"

struct attempt {
	const struct debug_search *search;
	const struct debug_wanted *wanted;
	struct elf_file *found;
	char *stripped, *other; /* the first file with no DWARF, and the first of another build */
};

/* What "snd-pcm.ko.debug" and "snd_pcm", or "vmlinux-6.1.0" and "vmlinux", have in common. */
static char *name_key(const char *name)
{
	static const char *const suffixes[] = { ".xz", ".zst", ".gz", ".debug", ".ko" };
	char *key = g_strdup(g_str_has_prefix(name, "vmlinux-") ? "vmlinux" : name);

	for (size_t i = 0; i < G_N_ELEMENTS(suffixes); i++) {
		if (g_str_has_suffix(key, suffixes[i]))
			key[strlen(key) - strlen(suffixes[i])] = '\0';
	}
	return g_strdelimit(key, "-", '_');
}

static GHashTable *index_new(void)
{
	return g_hash_table_new_full(g_str_hash, g_str_equal, g_free,
				     (GDestroyNotify)g_ptr_array_unref);
}

static void index_file(GHashTable *index, const char *name, const char *path)
{
	g_autofree char *key = name_key(name);
	GPtrArray *paths = g_hash_table_lookup(index, key);

	if (!paths) {
		paths = g_ptr_array_new_with_free_func(g_free);
		g_hash_table_insert(index, g_steal_pointer(&key), paths);
	}
	g_ptr_array_add(paths, g_strdup(path));
}

/* Follows no link to a folder, and leaves out hidden files. */
static void index_folder(GHashTable *index, const char *folder, int depth, int *room)
{
	DIR *list = depth < MAX_DEPTH ? opendir(folder) : NULL;
	const struct dirent *entry;

	while (list && (entry = readdir(list)) && --*room > 0) {
		g_autofree char *path = g_build_filename(folder, entry->d_name, NULL);

		if (entry->d_name[0] == '.')
			continue;
		if (entry->d_type == DT_DIR || entry->d_type == DT_UNKNOWN)
			index_folder(index, path, depth + 1, room);
		if (entry->d_type != DT_DIR)
			index_file(index, entry->d_name, path);
	}
	if (list)
		closedir(list);
}

static GHashTable *index_own(struct debug_search *search)
{
	if (!search->own) {
		search->own = index_new();
		index_folder(search->own, search->folder, 0, &(int){ MAX_ENTRIES });
	}
	return search->own;
}

static GHashTable *index_kernels(struct debug_search *search)
{
	glob_t built = { 0 };

	if (search->kernels)
		return search->kernels;
	search->kernels = index_new();
	for (size_t i = 0; i < G_N_ELEMENTS(kernel_folders); i++)
		index_folder(search->kernels, kernel_folders[i], 0, &(int){ MAX_ENTRIES });
	if (!glob(BUILT_KERNELS, 0, NULL, &built)) {
		for (size_t i = 0; i < built.gl_pathc; i++)
			index_file(search->kernels, "vmlinux", built.gl_pathv[i]);
	}
	globfree(&built);
	return search->kernels;
}

/* A recording may name a device, and merely opening one can have an effect. */
static int open_regular(void *arg G_GNUC_UNUSED, const char *path)
{
	int handle = open(path, O_PATH | O_CLOEXEC), fd = -1;
	struct stat status;
	char again[32];

	if (handle < 0)
		return -errno;
	g_snprintf(again, sizeof(again), "/proc/self/fd/%d", handle);
	if (!fstat(handle, &status) && S_ISREG(status.st_mode))
		fd = open(again, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	close(handle);
	return fd < 0 ? -EINVAL : fd;
}

/* A kernel's DWARF is far beyond the bounds of a program's, and no traced process chooses it. */
static struct elf_file *open_candidate(const struct debug_wanted *wanted, const char *path)
{
	int fd = open_regular(NULL, path);

	return fd < 0 ? NULL :
			elf_file_open_fd(fd, path, wanted->path ? contents_open : contents_map);
}

static void note_first(char **noted, const char *path)
{
	if (!*noted)
		*noted = g_strdup(path);
}

static bool try_path(struct attempt *attempt, const char *path)
{
	struct elf_file *file = open_candidate(attempt->wanted, path);

	if (!file)
		return false;
	if (strcmp(file->build_id, attempt->wanted->build_id) != 0) {
		note_first(&attempt->other, path);
	} else {
		if (attempt->wanted->path)
			file_find_related(file, &(struct fbu_file){ .open_related = open_regular });
		if (file_has_dwarf(file))
			attempt->found = g_steal_pointer(&file);
		else
			note_first(&attempt->stripped, path);
	}
	elf_file_close(file);
	return attempt->found;
}

static bool try_by_id(struct attempt *attempt, const char *root)
{
	const char *id = attempt->wanted->build_id;
	g_autofree char *path = g_strdup_printf("%s/.build-id/%.2s/%s.debug", root, id, id + 2);

	return try_path(attempt, path);
}

static bool try_by_name(struct attempt *attempt, GHashTable *index)
{
	g_autofree char *key = name_key(attempt->wanted->name);
	const GPtrArray *paths = g_hash_table_lookup(index, key);

	for (guint i = 0; paths && i < paths->len; i++) {
		if (try_path(attempt, paths->pdata[i]))
			return true;
	}
	return false;
}

static bool try_all(struct debug_search *search, struct attempt *attempt)
{
	if (search->folder &&
	    (try_by_id(attempt, search->folder) || try_by_name(attempt, index_own(search))))
		return true;
	if (try_by_id(attempt, DEBUG_ROOT))
		return true;
	return attempt->wanted->path ? try_path(attempt, attempt->wanted->path) :
				       try_by_name(attempt, index_kernels(search));
}

static void explain(const struct attempt *attempt, struct fbu_error *err)
{
	const char *folder = attempt->search->folder;
	g_autofree char *near = NULL;

	if (attempt->stripped)
		near = g_strdup_printf("; %s has no DWARF", attempt->stripped);
	else if (attempt->other)
		near = g_strdup_printf("; %s is of another build", attempt->other);
	fbu_fail(err, -ENOENT, "no debug file with the build ID %s is in %s%s" DEBUG_ROOT "%s",
		 attempt->wanted->build_id, folder ?: "", folder ? " or " : "", near ?: "");
}

struct elf_file *debug_search_open(struct debug_search *search, const struct debug_wanted *wanted,
				   struct fbu_error *err)
{
	struct attempt attempt = { .search = search, .wanted = wanted };
	size_t digits = strspn(wanted->build_id, "0123456789abcdef");

	if (digits <= 2 || wanted->build_id[digits]) {
		fbu_fail(err, -ENOENT, "%s, so no debug file can be matched with it",
			 wanted->path ? "it has no build ID" : "its build ID is not known");
		return NULL;
	}
	if (!try_all(search, &attempt))
		explain(&attempt, err);
	g_free(attempt.stripped);
	g_free(attempt.other);
	return attempt.found;
}

const GPtrArray *debug_search_named(struct debug_search *search, const char *name)
{
	g_autofree char *key = name_key(name);

	return search->folder ? g_hash_table_lookup(index_own(search), key) : NULL;
}

void debug_search_clear(struct debug_search *search)
{
	g_free(search->folder);
	g_clear_pointer(&search->own, g_hash_table_unref);
	g_clear_pointer(&search->kernels, g_hash_table_unref);
}
