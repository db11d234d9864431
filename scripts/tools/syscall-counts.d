#!/usr/bin/env -S fbtrace -s
/*
 * System calls, counted by program and name
 *
 * usage: syscall-counts
 */
#pragma D option quiet

syscall:::entry
/selected/
{
	@calls[execname, probefunc] = count();
}

END
{
	printf("%-16s %-24s %10s\n", "COMMAND", "SYSCALL", "COUNT");
	printa("%-16s %-24s %@10d\n", @calls);
}
