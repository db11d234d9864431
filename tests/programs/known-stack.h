/* SPDX-License-Identifier: GPL-2.0 */
/* What known-stack and user-snapshots agree on. */
#ifndef TESTS_PROGRAMS_KNOWN_STACK_H
#define TESTS_PROGRAMS_KNOWN_STACK_H

/* A marked word holds its own address, exclusive-ored with this. */
#define STACK_MARK 0x5a5a00000000a5a5ULL

#endif
