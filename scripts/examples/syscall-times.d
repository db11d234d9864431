#!/usr/bin/env -S fbtrace -s
/*
 * Where one process spends its time in system calls, in microseconds.
 *
 * usage: syscall-times.d {-c COMMAND | -p PID}
 */
#pragma D option quiet

syscall:::entry
/pid == $target/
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
