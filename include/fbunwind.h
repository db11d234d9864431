/* SPDX-License-Identifier: GPL-2.0 */
/*
 * libfbunwind: stacks, and the arguments of the frames on them, from registers, raw stack bytes
 * and machine code. Open an image, make a walker for it, and hand the walker snapshots.
 */
#ifndef FBUNWIND_H
#define FBUNWIND_H

#include <fbunwind/error.h>
#include <fbunwind/image.h>
#include <fbunwind/code.h>
#include <fbunwind/walk.h>
#include <fbunwind/call.h>
#include <fbunwind/core.h>
#include <fbunwind/debug.h>
#include <fbunwind/dump.h>
#include <fbunwind/kernel.h>
#include <fbunwind/log.h>
#include <fbunwind/pool.h>
#include <fbunwind/process.h>
#include <fbunwind/report.h>
#include <fbunwind/names.h>

#endif
