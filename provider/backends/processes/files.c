// SPDX-License-Identifier: GPL-2.0
/*
 * Finds, opens and keeps mapped files. A file may be looked for by any route, since none is taken
 * for the mapped one unless it has that inode.
 */
#include "provider/backends/processes/files.h"

#include "provider/backends/processes/sideband.h"
#include "provider/backends/processes/untrusted.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define VDSO_NAME "[vdso]"
#define DELETED " (deleted)"
#define MAX_OPEN_FILES 16384
/* Its own, its root's, the image's duplicate and a debug file's. */
#define DESCRIPTORS_PER_FILE 4
/* Of files that no process maps. An open file keeps its file system busy, so none stays long. */
#define MAX_IDLE_FILES 256
#define IDLE_US G_USEC_PER_SEC
#define IDLE_IN_IMAGE_US (30L * G_USEC_PER_SEC)

struct mapped_file {
	int references;
	char *path;
	char *keys[2]; /* by its status, and by the side band's inode */
	int fd; /* or an errno */
	struct statx status;
	int root; /* of the first process that mapped it, or negative for our own */
	uid_t user; /* that process's */
	bool loaded;
	const char *failure;
	uint64_t base;
	int64_t held_at; /* when it was last seen to be in use */
};

struct file_table {
	GPtrArray *all;
	GHashTable *by_key;
	size_t open_count, max_open;
	int own_root;
	struct statx own_root_status;
	struct mapped_file *vdso;
};

static size_t raise_descriptor_limit(void)
{
	struct rlimit limit = { 0 };

	getrlimit(RLIMIT_NOFILE, &limit);
	limit.rlim_cur = MAX(limit.rlim_cur,
			     MIN(limit.rlim_max, 2UL * DESCRIPTORS_PER_FILE * MAX_OPEN_FILES));
	setrlimit(RLIMIT_NOFILE, &limit);
	return limit.rlim_cur;
}

struct file_table *files_new(void)
{
	struct file_table *files = g_new0(struct file_table, 1);
	size_t room = raise_descriptor_limit() / 2 / DESCRIPTORS_PER_FILE;

	files->all = g_ptr_array_new();
	files->by_key = g_hash_table_new(g_str_hash, g_str_equal);
	files->max_open = MIN(room, MAX_OPEN_FILES);
	files->own_root = open("/", O_PATH | O_CLOEXEC);
	untrusted_status(files->own_root, &files->own_root_status);
	return files;
}

static void forget_keys(struct file_table *files, struct mapped_file *file)
{
	for (size_t i = 0; i < G_N_ELEMENTS(file->keys); i++) {
		if (file->keys[i])
			g_hash_table_remove(files->by_key, file->keys[i]);
		g_clear_pointer(&file->keys[i], g_free);
	}
}

static void file_free(struct file_table *files, struct mapped_file *file)
{
	forget_keys(files, file);
	if (file->fd >= 0) {
		close(file->fd);
		files->open_count--;
	}
	if (file->root >= 0)
		close(file->root);
	g_free(file->path);
	g_free(file);
}

void files_free(struct file_table *files)
{
	if (!files)
		return;
	for (guint i = 0; i < files->all->len; i++)
		file_free(files, files->all->pdata[i]);
	g_ptr_array_unref(files->all);
	g_hash_table_unref(files->by_key);
	close(files->own_root);
	g_free(files);
}

void *file_hold(void *file)
{
	g_atomic_int_inc(&((struct mapped_file *)file)->references);
	return file;
}

void file_release(void *file)
{
	g_atomic_int_add(&((struct mapped_file *)file)->references, -1);
}

const char *file_path(const struct mapped_file *file)
{
	return file->path;
}

static struct mapped_file *file_new(struct file_table *files, const char *path, int fd)
{
	struct mapped_file *file = g_new(struct mapped_file, 1);

	*file = (struct mapped_file){
		.path = g_strdup(path), .fd = fd, .root = -1, .user = UNKNOWN_USER
	};
	if (fd >= 0) {
		untrusted_status(fd, &file->status);
		files->open_count++;
	}
	g_ptr_array_add(files->all, file);
	return file;
}

/* Every 64-bit process has the same, so ours will do. */
static int copy_vdso(void)
{
	g_autofree char *maps = procfs_read(getpid(), "maps");
	struct mapping_report mapping;

	for (char *at = maps; at && procfs_next_mapping(&at, &mapping);) {
		ssize_t size = (ssize_t)(mapping.end - mapping.start);
		int fd;

		if (mapping.start != getauxval(AT_SYSINFO_EHDR))
			continue;
		fd = memfd_create("vdso", MFD_CLOEXEC);
		if (fd < 0 || write(fd, GSIZE_TO_POINTER(mapping.start), size) == size)
			return fd;
		close(fd);
	}
	return -ENOENT;
}

static struct mapped_file *get_vdso(struct file_table *files, const struct mapping_report *mapping)
{
	if (mapping->end <= 1ULL << 32)
		return file_new(files, VDSO_NAME, -ENOEXEC);
	if (!files->vdso)
		files->vdso = file_hold(file_new(files, VDSO_NAME, copy_vdso()));
	return files->vdso;
}

static bool has_same_contents(const struct statx *a, const struct statx *b)
{
	return a->stx_size == b->stx_size &&
	       untrusted_date(a->stx_mtime) == untrusted_date(b->stx_mtime);
}

/* A file that has been written over in place is another file from then on. */
static struct mapped_file *look_up(struct file_table *files, const char *key)
{
	struct mapped_file *file = g_hash_table_lookup(files->by_key, key);
	struct statx now;

	if (!file || (untrusted_status(file->fd, &now) && has_same_contents(&now, &file->status) &&
		      untrusted_date(now.stx_ctime) == untrusted_date(file->status.stx_ctime)))
		return file;
	forget_keys(files, file);
	return NULL;
}

static void set_key(struct file_table *files, struct mapped_file *file, size_t slot, char *key)
{
	if (file->keys[slot])
		g_hash_table_remove(files->by_key, file->keys[slot]);
	g_free(file->keys[slot]);
	file->keys[slot] = key;
	g_hash_table_insert(files->by_key, key, file);
}

static char *status_key(const struct statx *status, const char *path)
{
	return g_strdup_printf("%x:%x %llx %s", status->stx_dev_major, status->stx_dev_minor,
			       status->stx_ino, path);
}

static char *inode_key(const struct mapped_inode *inode, const char *path)
{
	return g_strdup_printf("%x:%x %" PRIx64 ".%" PRIx64 " %s", inode->major, inode->minor,
			       inode->number, inode->generation, path);
}

/* Written since it was mapped. A date in the future is by another clock, and says nothing. */
static bool is_newer_than(const struct statx *status, int64_t date)
{
	int64_t written = untrusted_date(status->stx_mtime);

	return written > date && written <= g_get_real_time() * 1000;
}

/* 0 if @fd is the mapped file. What /proc links to is that file; see history.c for the races. */
static int verify(const struct file_search *search, int fd, const struct statx *status, bool linked)
{
	const struct mapped_inode *wanted = &search->mapping->inode;
	struct mapped_inode inode = { status->stx_dev_major, status->stx_dev_minor, status->stx_ino,
				      0 };

	if (!search->date)
		return linked || !memcmp(&inode, wanted, sizeof(inode)) ? 0 : -ENOENT;
	if (!sideband_identify(fd, &inode) || memcmp(&inode, wanted, sizeof(inode)) != 0)
		return -ENOENT;
	return is_newer_than(status, search->date) ? -ESTALE : 0;
}

/* Takes over @found. Gives a descriptor for it if it is the mapped file, and else an errno. */
static int open_verified(const struct file_search *search, int found, bool linked)
{
	struct statx status;
	int fd = untrusted_open(found, &status);
	int ret = fd < 0 ? 0 : verify(search, fd, &status, linked);

	if (ret)
		close(fd);
	return ret ?: fd;
}

static int find_link(const struct file_search *search)
{
	return procfs_open(O_PATH, "%u/map_files/%" PRIx64 "-%" PRIx64, search->lineage[0],
			   search->mapping->start, search->mapping->end);
}

/* Of two results, the one that is a descriptor, or else says more. */
static int better_result(int old, int fresh)
{
	return fresh >= 0 || old == -ENOENT ? fresh : old;
}

static int open_mapped(struct file_table *files, const struct file_search *search, const char *path,
		       const int *roots)
{
	int link = find_link(search), fd = link < 0 ? -ENOENT : open_verified(search, link, true);

	for (size_t i = 0; fd < 0 && i <= MAX_LINEAGE; i++) {
		int root = i < MAX_LINEAGE ? roots[i] : files->own_root;

		if (root >= 0)
			fd = better_result(
				fd, open_verified(search, untrusted_find(root, path), false));
	}
	return fd;
}

static bool is_own_root(const struct file_table *files, int root)
{
	struct statx status;

	return untrusted_status(root, &status) &&
	       untrusted_same_inode(&status, &files->own_root_status) &&
	       status.stx_mnt_id == files->own_root_status.stx_mnt_id;
}

/*
 * Notes where, and as whom, to look for debug files: by the nearest task that is still there. An
 * ancestor's user may not be the process's, so it counts only if it owns the file.
 */
static void note_viewpoint(struct file_table *files, struct mapped_file *file,
			   const struct file_search *search, int *roots)
{
	struct task_identity identity;

	for (size_t i = 0; i < MAX_LINEAGE; i++) {
		if (roots[i] < 0 || !procfs_identity(search->lineage[i], &identity))
			continue;
		if (!i || identity.user == file->status.stx_uid)
			file->user = identity.user;
		if (!is_own_root(files, roots[i])) {
			file->root = roots[i];
			roots[i] = -1;
		}
		return;
	}
}

static struct mapped_file *adopt(struct file_table *files, const struct file_search *search,
				 const char *path, int fd, int *roots)
{
	g_autofree char *key = NULL;
	struct mapped_file *file;
	struct statx status;

	if (fd < 0 || !untrusted_status(fd, &status))
		return file_new(files, path, fd);
	key = status_key(&status, path);
	file = look_up(files, key);
	if (file || files->open_count >= files->max_open) {
		close(fd);
		return file ?: file_new(files, path, -EMFILE);
	}
	file = file_new(files, path, fd);
	set_key(files, file, 0, g_steal_pointer(&key));
	note_viewpoint(files, file, search, roots);
	return file;
}

/* The roots come first, since they stay usable when the process has gone a moment later. */
static struct mapped_file *search_for(struct file_table *files, const struct file_search *search,
				      const char *path)
{
	struct mapped_file *file;
	int roots[MAX_LINEAGE];

	for (size_t i = 0; i < MAX_LINEAGE; i++)
		roots[i] = search->lineage[i] ? procfs_open(O_PATH, "%u/root", search->lineage[i]) :
						-1;
	file = adopt(files, search, path, open_mapped(files, search, path, roots), roots);
	for (size_t i = 0; i < MAX_LINEAGE; i++) {
		if (roots[i] >= 0)
			close(roots[i]);
	}
	return file;
}

static struct mapped_file *get_reported(struct file_table *files, const struct file_search *search,
					const char *path)
{
	g_autofree char *key = inode_key(&search->mapping->inode, path);
	struct mapped_file *file = look_up(files, key);

	if (file)
		return file;
	file = search_for(files, search, path);
	if (file->fd >= 0)
		set_key(files, file, 1, g_steal_pointer(&key));
	return file;
}

static struct mapped_file *get_scanned(struct file_table *files, const struct file_search *search,
				       const char *path)
{
	g_autofree char *key = NULL;
	int link = find_link(search);
	struct statx status;

	if (link >= 0) {
		key = untrusted_status(link, &status) ? status_key(&status, path) : NULL;
		close(link);
	}
	return (key ? look_up(files, key) : NULL) ?: search_for(files, search, path);
}

/* The kernel gives some anonymous memory the name of a file. */
static bool names_a_file(const char *name)
{
	static const char *const anonymous[] = { "//anon", "/dev/zero", "/anon_hugepage", "/SYSV" };

	for (size_t i = 0; i < G_N_ELEMENTS(anonymous); i++) {
		if (g_str_has_prefix(name, anonymous[i]))
			return false;
	}
	return *name == '/';
}

struct mapped_file *files_get(struct file_table *files, const struct file_search *search)
{
	const char *name = search->mapping->name;
	g_autofree char *path = NULL;
	struct mapped_file *file;

	if (!strcmp(name, VDSO_NAME))
		return file_hold(get_vdso(files, search->mapping));
	if (!names_a_file(name))
		return NULL;
	path = g_strndup(name,
			 strlen(name) - (g_str_has_suffix(name, DELETED) ? strlen(DELETED) : 0));
	file = search->date ? get_reported(files, search, path) : get_scanned(files, search, path);
	file->held_at = g_get_monotonic_time();
	return file_hold(file);
}

static int latest_first(const void *a, const void *b)
{
	const struct mapped_file *left = *(void *const *)a, *right = *(void *const *)b;

	return (left->held_at < right->held_at) - (left->held_at > right->held_at);
}

void files_sweep(struct file_table *files, struct fbu_image *image)
{
	int64_t now = g_get_monotonic_time();
	guint kept = 0, idle = 0;

	g_ptr_array_sort(files->all, latest_first);
	for (guint i = 0; i < files->all->len; i++) {
		struct mapped_file *file = files->all->pdata[i];

		if (g_atomic_int_get(&file->references)) {
			file->held_at = now;
		} else if (!file->keys[0] ||
			   now - file->held_at > (file->loaded ? IDLE_IN_IMAGE_US : IDLE_US) ||
			   ++idle > MIN(MAX_IDLE_FILES, files->max_open / 4)) {
			if (file->loaded)
				fbu_image_remove_file(image, file->base);
			file_free(files, file);
			continue;
		}
		files->all->pdata[kept++] = file;
	}
	g_ptr_array_set_size(files->all, (gint)kept);
}

static int open_related(void *arg, const char *path)
{
	const struct mapped_file *file = arg;
	int root = file->root >= 0 ? file->root : open("/", O_PATH | O_CLOEXEC);
	int fd = untrusted_open_as(root, path, file->user);

	if (root != file->root)
		close(root);
	return fd;
}

static const char *describe_failure(int error)
{
	switch (-error) {
	case ENOENT:
	case ENOTDIR:
		return "the file had gone before it could be opened";
	case ESTALE:
		return "the file has been written over since it was mapped";
	case EREMOTE:
		return "the file is on a FUSE file system, which could hang";
	case ENODEV:
		return "the mapping is not of a regular file";
	case EMFILE:
	case ENFILE:
		return "too many files are mapped to keep them all open";
	case ENOEXEC:
		return "the file is not an x86-64 ELF file";
	case EBADMSG:
		return "the file is damaged or too large";
	default:
		return "the file cannot be opened";
	}
}

static int check_unread(const struct mapped_file *file)
{
	struct statx now;
	Elf64_Ehdr header;

	if (file->fd < 0)
		return file->fd;
	if (!untrusted_status(file->fd, &now) || !has_same_contents(&now, &file->status))
		return -ESTALE;
	if (pread(file->fd, &header, sizeof(header), 0) != sizeof(header) ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 ||
	    header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != EM_X86_64)
		return -ENOEXEC;
	return 0;
}

static void add_to_image(struct mapped_file *file, struct fbu_image *image, char **notice)
{
	const struct fbu_file request = { sizeof(request), file->fd, file->path, open_related,
					  file };
	struct fbu_error err = { "" };
	int ret = check_unread(file);

	if (!ret && fbu_image_add_file(image, &request, &file->base, &err))
		ret = -EBADMSG;
	file->loaded = !ret;
	file->failure = ret ? describe_failure(ret) : NULL;
	/* Some compilers map their code from a memfd, to have it writable elsewhere. */
	if (ret && !(ret == -ENOEXEC && g_str_has_prefix(file->path, "/memfd:")))
		*notice = g_strdup_printf("no frames or names from %s: %s", file->path,
					  *err.message ? err.message : file->failure);
}

const char *file_load(struct mapped_file *file, struct fbu_image *image, uint64_t *base,
		      char **notice)
{
	if (!file->loaded && !file->failure)
		add_to_image(file, image, notice);
	*base = file->base;
	return file->failure;
}
