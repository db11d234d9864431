#!/usr/bin/env -S fbtrace -s
/*
 * The time spent in each system call, and the number of calls
 *
 * The times are in microseconds.
 *
 * usage: syscall-times
 */
#pragma D option quiet

syscall:::entry
/selected/
{
	self->start = timestamp;
}

syscall:::return
/self->start/
{
	this->took = timestamp - self->start;
	self->start = 0;
	@total[probefunc] = sum(this->took);
	@calls[probefunc] = count();
	@longest[probefunc] = max(this->took);
}

END
{
	normalize(@total, 1000);
	normalize(@longest, 1000);
	printf("%-24s %12s %8s %12s\n", "SYSCALL", "TOTAL", "CALLS", "LONGEST");
	printa("%-24s %@12d %@8d %@12d\n", @total, @calls, @longest);
}
