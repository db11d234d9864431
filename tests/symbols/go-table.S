/* SPDX-License-Identifier: GPL-2.0 */
/* A table of functions like Go 1.20's, with one in it. Go's own programs are too large to fuzz. */
	.text
	.globl _start
_start:	nop
	ret

	.section .gopclntab, "a"
table:	.long 0xfffffff1
	.byte 0, 0, 1, 8
	.quad 1, 0, 0, names - table, 0, 0, values - table, index - table
names:	.asciz "_rt0_amd64_linux"
values:	.byte 0, 2, 2, 0
	.balign 8
index:	.long 0, function - index, 2, 0
function:
	.long 0, 0, 0, 0, 1

	.section .note.GNU-stack, "", @progbits
