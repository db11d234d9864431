/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * What the name and value of a struct fbt_event hold, by its kind.
 *
 *   TICK, PROFILE	value is the period in ns
 *   SYSCALL_*		value is the call's number in the 64-bit ABI
 *   TRACEPOINT		name is "module:tracepoint", the kernel being "vmlinux"; value is a layout
 *   NAMED		name is "provider:probe"; where the probe is a function's entry, value is
 *			that function's address, which the module checks by its name
 */
#ifndef FBTRACE_EVENTS_H
#define FBTRACE_EVENTS_H

#define FBT_MIN_PERIOD 200000ULL
#define FBT_MAX_PERIOD (3650 * 86400 * 1000000000ULL)
/* Firings a second, of all one session's timers together. Each counts for at least 10. */
#define FBT_MAX_TIMER_RATE 25000

/* A layout is the number of arguments, up to FBT_ARG_COUNT, and then a form for each. */
#define FBT_LAYOUT_COUNT(layout) ((layout)&0xf)
#define FBT_LAYOUT_SHIFT(arg) (4 + 3 * (arg))
#define FBT_FORM_LOG_SIZE 3 /* the argument has 1 << this bytes */
#define FBT_FORM_SIGNED 4

#endif
