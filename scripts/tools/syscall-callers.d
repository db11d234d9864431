#!/usr/bin/env -S fbtrace -s
/*
 * The twenty user stacks that most often make a system call
 *
 * usage: syscall-callers SYSCALL
 * example: syscall-callers write
 */
#pragma D option quiet

syscall::$1:entry
/selected/
{
	@calls[execname, ustack()] = count();
}

END
{
	trunc(@calls, 20);
}
