/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/* The whole interface between fbtrace.ko and user space. */
#ifndef FBTRACE_ABI_H
#define FBTRACE_ABI_H

#include <fbtrace/bytecode.h>
#include <fbtrace/ioctls.h>
#include <fbtrace/records.h>

#endif
