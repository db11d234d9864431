// SPDX-License-Identifier: GPL-2.0
/* The path of an open file, across mounts, spelled as /proc/PID/fd spells it. */
#include "unwind/image/kernel/kernel.h"

#include <inttypes.h>
#include <limits.h>
#include <string.h>

#define MAX_STEPS (PATH_MAX / 2)

struct file_fields {
	struct fbu_field file_path, file_inode, path_mount, path_dentry;
	struct fbu_field parent, name, name_length, hashed, inode, super, operations, namer;
	struct fbu_field inode_number;
	struct fbu_field mount_public, mount_parent, mount_point, mount_root, mount_super;
};

struct path_reader {
	struct fbu_image *image;
	const struct file_fields *fields;
	bool failed; /* some read has */
};

static struct file_fields *find_fields(struct fbu_image *image)
{
	uint32_t file = fbu_struct_named(image, "file"), path = fbu_struct_named(image, "path");
	uint32_t dentry = fbu_struct_named(image, "dentry");
	uint32_t mount = fbu_struct_named(image, "mount");
	struct file_fields fields = {
		.file_path = fbu_struct_field(image, file, "f_path"),
		.file_inode = fbu_struct_field(image, file, "f_inode"),
		.path_mount = fbu_struct_field(image, path, "mnt"),
		.path_dentry = fbu_struct_field(image, path, "dentry"),
		.parent = fbu_struct_field(image, dentry, "d_parent"),
		.name = fbu_struct_field(image, dentry, "d_name.name"),
		.name_length = fbu_struct_field(image, dentry, "d_name.len"),
		.hashed = fbu_struct_field(image, dentry, "d_hash.pprev"),
		.inode = fbu_struct_field(image, dentry, "d_inode"),
		.super = fbu_struct_field(image, dentry, "d_sb"),
		.operations = fbu_struct_field(image, dentry, "d_op"),
		.namer = fbu_struct_field(image, fbu_struct_named(image, "dentry_operations"),
					  "d_dname"),
		.inode_number = fbu_struct_field(image, fbu_struct_named(image, "inode"), "i_ino"),
		.mount_public = fbu_struct_field(image, mount, "mnt"),
		.mount_parent = fbu_struct_field(image, mount, "mnt_parent"),
		.mount_point = fbu_struct_field(image, mount, "mnt_mountpoint"),
		.mount_root = fbu_struct_field(image, mount, "mnt.mnt_root"),
		.mount_super = fbu_struct_field(image, mount, "mnt.mnt_sb"),
	};

	return g_memdup2(&fields, sizeof(fields));
}

static struct path_reader reader_of(struct fbu_image *image)
{
	struct kernel_memory *memory = image->state;

	if (!memory->file_fields)
		memory->file_fields = find_fields(image);
	return (struct path_reader){ image, memory->file_fields, false };
}

static uint64_t get(struct path_reader *reader, uint64_t addr, struct fbu_field field)
{
	uint64_t value;

	reader->failed |= !field_read(reader->image, addr, field, &value);
	return value;
}

static void prepend_name(struct path_reader *reader, uint64_t dentry, GString *path)
{
	uint64_t length = get(reader, dentry, reader->fields->name_length);
	char name[NAME_MAX];

	reader->failed |= length > sizeof(name) ||
			  image_fetch(reader->image, get(reader, dentry, reader->fields->name),
				      name, length) ||
			  memchr(name, 0, length);
	if (!reader->failed)
		g_string_prepend_len(path, name, (gssize)length);
}

/* Pipes, sockets and the like are in no folder. Those of a kind not listed here get no name. */
static bool name_unmounted(struct path_reader *reader, uint64_t dentry, uint64_t namer,
			   GString *path)
{
	const struct file_fields *fields = reader->fields;
	uint64_t number = get(reader, get(reader, dentry, fields->inode), fields->inode_number);
	struct fbu_symbol symbol;

	if (!fbu_image_symbol_at(reader->image, namer, &symbol))
		return false;
	if (!strcmp(symbol.name, "pipefs_dname")) {
		g_string_printf(path, "pipe:[%" PRIu64 "]", number);
	} else if (!strcmp(symbol.name, "sockfs_dname")) {
		g_string_printf(path, "socket:[%" PRIu64 "]", number);
	} else if (!strcmp(symbol.name, "anon_inodefs_dname")) {
		prepend_name(reader, dentry, path);
		g_string_prepend(path, "anon_inode:");
	} else if (!strcmp(symbol.name, "simple_dname")) {
		prepend_name(reader, dentry, path);
		g_string_append(g_string_prepend_c(path, '/'), " (deleted)");
	} else {
		return false;
	}
	return !reader->failed;
}

static bool climb(struct path_reader *reader, uint64_t mount, uint64_t dentry, GString *path)
{
	const struct file_fields *fields = reader->fields;

	for (int step = 0; step < MAX_STEPS && !reader->failed; step++) {
		bool at_root = dentry == get(reader, mount, fields->mount_root);
		uint64_t parent = at_root ? get(reader, mount, fields->mount_parent) :
					    get(reader, dentry, fields->parent);

		if (parent == (at_root ? mount : dentry))
			return at_root && !reader->failed;
		if (at_root) {
			dentry = get(reader, mount, fields->mount_point);
			mount = parent;
		} else {
			prepend_name(reader, dentry, path);
			g_string_prepend_c(path, '/');
			dentry = parent;
		}
	}
	return false;
}

bool kernel_path_at(struct fbu_image *image, uint64_t addr, GString *path)
{
	struct path_reader reader = reader_of(image);
	const struct file_fields *fields = reader.fields;
	uint64_t mount = get(&reader, addr, fields->path_mount) - fields->mount_public.offset;
	uint64_t dentry = get(&reader, addr, fields->path_dentry);
	uint64_t operations = get(&reader, dentry, fields->operations);
	uint64_t namer = operations ? get(&reader, operations, fields->namer) : 0;
	bool is_top = get(&reader, dentry, fields->parent) == dentry;

	if (get(&reader, dentry, fields->super) != get(&reader, mount, fields->mount_super) ||
	    reader.failed)
		return false;
	if (namer && (!is_top || dentry != get(&reader, mount, fields->mount_root)))
		return name_unmounted(&reader, dentry, namer, path);
	if (!climb(&reader, mount, dentry, path))
		return false;
	if (!path->len)
		g_string_append_c(path, '/');
	if (!is_top && !get(&reader, dentry, fields->hashed))
		g_string_append(path, " (deleted)");
	return !reader.failed;
}

bool kernel_file_path(struct fbu_image *image, uint64_t file, GString *path)
{
	struct path_reader reader = reader_of(image);
	const struct file_fields *fields = reader.fields;
	uint64_t addr = file + fields->file_path.offset;
	uint64_t inode = get(&reader, get(&reader, addr, fields->path_dentry), fields->inode);

	return inode == get(&reader, file, fields->file_inode) && !reader.failed &&
	       kernel_path_at(image, addr, path);
}
