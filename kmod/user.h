/* SPDX-License-Identifier: GPL-2.0 */
/* Arrays in user memory. */
#ifndef KMOD_USER_H
#define KMOD_USER_H

#include <fbtrace_abi.h>

#include <linux/slab.h>
#include <linux/uaccess.h>

/* Sets @*copy to memory for kvfree(), whatever the result. */
static inline int user_get_array(void *copy, const struct fbt_array *array, size_t item_size,
				 size_t limit)
{
	void **items = copy;

	*items = NULL;
	if (array->count > limit)
		return -E2BIG;
	*items = kvmalloc(array->count * item_size, GFP_KERNEL | __GFP_NOWARN);
	if (!*items)
		return -ENOMEM;
	if (copy_from_user(*items, u64_to_user_ptr(array->items), array->count * item_size))
		return -EFAULT;
	return 0;
}

static inline int user_put(u64 to, const void *from, size_t size)
{
	return copy_to_user(u64_to_user_ptr(to), from, size) ? -EFAULT : 0;
}

#endif
