/* SPDX-License-Identifier: GPL-2.0 */
/* Which part of a string substr() gives. The machine and the BPF runtime share this. */
#ifndef PROVIDER_VM_SUBSTRING_H
#define PROVIDER_VM_SUBSTRING_H

#include <linux/types.h>

struct vm_range {
	__u32 start, end;
};

/* A negative index or count is taken from the end. What lies outside the string is left out. */
static inline __attribute__((__always_inline__)) struct vm_range vm_substring(__s64 length,
									      __s64 index,
									      __s64 count)
{
	if (index < 0) {
		index += length;
		if (index < 0 && count < 0)
			index = 0;
	}
	if (index < 0) {
		count = count + index > 0 ? count + index : 0;
		index = 0;
	}
	if (index >= length)
		return (struct vm_range){ 0, 0 };
	if (count < 0)
		count = count + length - index > 0 ? count + length - index : 0;
	return (struct vm_range){ index, count < length - index ? index + count : length };
}

#endif
