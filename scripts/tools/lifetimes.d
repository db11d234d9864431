#!/usr/bin/env -S fbtrace -s
/*
 * How long processes live, by program
 *
 * The times are in milliseconds. Only processes that are created while it runs are counted.
 *
 * usage: lifetimes
 */
#pragma D option quiet

proc:::create
{
	born[args[0]->pr_pid] = timestamp;
}

proc:::exit
/born[pid] && selected/
{
	this->life = (timestamp - born[pid]) / 1000000;
	@processes[execname] = count();
	@shortest[execname] = min(this->life);
	@mean[execname] = avg(this->life);
	@longest[execname] = max(this->life);
}

proc:::exit
{
	born[pid] = 0;
}

END
{
	printf("%-16s %8s %8s %8s %8s\n", "COMMAND", "COUNT", "MIN", "AVG", "MAX");
	printa("%-16s %@8d %@8d %@8d %@8d\n", @processes, @shortest, @mean, @longest);
}
