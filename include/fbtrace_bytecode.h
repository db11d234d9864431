/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/* Bytecode, the program image that holds it, and the layout of aggregation entries. */
