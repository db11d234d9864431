/* SPDX-License-Identifier: GPL-2.0 */
/* usage: exec32 PROGRAM [ARG...]. A 32-bit program whose only act is execve(). */
	.globl	_start
_start:
	mov	$11, %eax
	mov	8(%esp), %ebx
	lea	8(%esp), %ecx
	xor	%edx, %edx
	int	$0x80
	ud2

	.section .note.GNU-stack, "", @progbits
