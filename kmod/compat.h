/* SPDX-License-Identifier: GPL-2.0 */
/* What not every supported kernel defines. Kbuild includes this in each file. */
#ifndef KMOD_COMPAT_H
#define KMOD_COMPAT_H

#define pr_fmt(format) "fbtrace: " format

/* asm/text-patching.h uses it without including it. */
#include <linux/cache.h>

#ifndef __uninitialized
#if __has_attribute(__uninitialized__)
#define __uninitialized __attribute__((__uninitialized__))
#else
#define __uninitialized
#endif
#endif

#endif
