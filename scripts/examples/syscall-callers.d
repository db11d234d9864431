#!/usr/bin/env -S fbtrace -s
/*
 * Which parts of which programs make a system call: the twenty most frequent user stacks.
 *
 * usage: syscall-callers.d SYSCALL
 * example: syscall-callers.d write
 */
#pragma D option quiet

syscall::$1:entry
/pid != $pid/
{
	@calls[execname, ustack()] = count();
}

END
{
	trunc(@calls, 20);
}
