#!/usr/bin/env -S fbtrace -s
/*
 * System calls that fail, counted by program, name and errno
 *
 * usage: syscall-errors
 */
#pragma D option quiet

syscall:::return
/errno != 0 && selected/
{
	@failures[execname, probefunc, errno] = count();
}

END
{
	printf("%-16s %-24s %5s %10s\n", "COMMAND", "SYSCALL", "ERRNO", "COUNT");
	printa("%-16s %-24s %5d %@10d\n", @failures);
}
