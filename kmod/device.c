// SPDX-License-Identifier: GPL-2.0
/* The character device: who may open it, its rings, and the way in for ioctls. */
#include "kmod/device.h"

#include "kmod/buffers.h"
#include "kmod/ioctl.h"

#include <linux/cred.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/security.h>
#include <linux/user_namespace.h>

/* A session reads any memory and changes kernel text, so no privilege may be missing. */
static int check_privilege(void)
{
	if (current_user_ns() != &init_user_ns || !uid_eq(current_euid(), GLOBAL_ROOT_UID))
		return -EPERM;
	for (int capability = 0; capability <= CAP_LAST_CAP; capability++) {
		if (!cap_raised(current_cap(), capability))
			return -EPERM;
	}
	if (!capable(CAP_SYS_ADMIN) || !capable(CAP_SYS_RAWIO))
		return -EPERM;
	if (security_locked_down(LOCKDOWN_KPROBES) || security_locked_down(LOCKDOWN_KCORE))
		return -EKEYREJECTED;
	return 0;
}

static int device_open(struct inode *inode, struct file *file)
{
	int ret = check_privilege();

	if (ret)
		return ret;
	file->private_data = session_new();
	return file->private_data ? nonseekable_open(inode, file) : -ENOMEM;
}

static int device_release(struct inode *inode, struct file *file)
{
	session_free(file->private_data);
	return 0;
}

static long device_ioctl(struct file *file, unsigned int command, unsigned long arg)
{
	return ioctl_dispatch(file->private_data, command, arg);
}

static int device_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct session *session = file->private_data;
	struct session_cpu *state;
	unsigned long pages;

	if (!smp_load_acquire(&session->buffers_ready))
		return -EBADFD;
	pages = 1 + (session->ring_size >> PAGE_SHIFT);
	if (vma->vm_pgoff % pages || vma_pages(vma) != pages || !(vma->vm_flags & VM_SHARED) ||
	    vma->vm_flags & VM_EXEC)
		return -EINVAL;
	state = buffers_of(session, vma->vm_pgoff / pages);
	return state ? remap_vmalloc_range(vma, state->ring.shared, 0) : -ENXIO;
}

static __poll_t device_poll(struct file *file, poll_table *table)
{
	struct session *session = file->private_data;

	poll_wait(file, &session->wait, table);
	return atomic_read(&session->wake_pending) ? EPOLLIN | EPOLLRDNORM : 0;
}

static const struct file_operations operations = {
	.owner = THIS_MODULE,
	.open = device_open,
	.release = device_release,
	.unlocked_ioctl = device_ioctl,
	.mmap = device_mmap,
	.poll = device_poll,
};

static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "fbtrace",
	.fops = &operations,
	.mode = 0600,
};

int device_init(void)
{
	return misc_register(&device);
}

void device_exit(void)
{
	misc_deregister(&device);
}
