/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The walk from a dentry up to the root of its mount namespace. The machine makes a path of it, and
 * a BPF program takes the same steps to fetch what the machine will read. It takes no lock and
 * trusts no pointer.
 */
#ifndef PROVIDER_VM_PATH_H
#define PROVIDER_VM_PATH_H

#include <linux/types.h>

#define VM_PATH_MAX_STEPS 64 /* names and mounts */
#define VM_PATH_NAME_MAX 255
#define VM_PATH_STEP_COST (VM_PATH_NAME_MAX + 256) /* from a firing's budget */
#define VM_PATH_OFFSETS 5

/* Offsets, from the kernel's BTF. */
struct vm_path_layout {
	__u16 parent, name; /* in struct dentry */
	__u16 mount_parent, mount_point, mount_root; /* in struct mount */
	__u16 pad[8 - VM_PATH_OFFSETS];
};

struct vm_path_walk {
	struct vm_path_layout layout;
	__u64 mount, dentry;
	__u64 name; /* its address, after VM_PATH_NAME */
	void *host; /* for vm_path_peek() */
};

enum vm_path_step {
	VM_PATH_NAME,
	VM_PATH_MOUNT,
	VM_PATH_ROOT,
	VM_PATH_ASTRAY, /* the file system's root, which the mount does not show */
	VM_PATH_FAULT,
};

/* Reads a word of the kernel's, and says whether it could. */
typedef int vm_path_peek(struct vm_path_walk *walk, __u64 addr, __u64 *word);

static inline __attribute__((__always_inline__)) enum vm_path_step vm_path_step(
	struct vm_path_walk *walk, vm_path_peek *peek)
{
	const struct vm_path_layout *layout = &walk->layout;
	__u64 root, parent;

	if (!peek(walk, walk->mount + layout->mount_root, &root))
		return VM_PATH_FAULT;
	if (walk->dentry == root) {
		if (!peek(walk, walk->mount + layout->mount_parent, &parent) ||
		    !peek(walk, walk->mount + layout->mount_point, &walk->dentry))
			return VM_PATH_FAULT;
		if (parent == walk->mount)
			return VM_PATH_ROOT;
		walk->mount = parent;
		return VM_PATH_MOUNT;
	}
	if (!peek(walk, walk->dentry + layout->parent, &parent) ||
	    !peek(walk, walk->dentry + layout->name, &walk->name))
		return VM_PATH_FAULT;
	if (parent == walk->dentry)
		return VM_PATH_ASTRAY;
	walk->dentry = parent;
	return VM_PATH_NAME;
}

#endif
