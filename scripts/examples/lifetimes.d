#!/usr/bin/env -S fbtrace -s
/*
 * How long processes live, in milliseconds, by program. Only those created while it runs are
 * counted.
 *
 * usage: lifetimes.d
 */
#pragma D option quiet

proc:::create
{
	born[args[0]->pr_pid] = timestamp;
}

proc:::exit
/born[pid]/
{
	this->life = (timestamp - born[pid]) / 1000000;
	born[pid] = 0;
	@processes[execname] = count();
	@shortest[execname] = min(this->life);
	@mean[execname] = avg(this->life);
	@longest[execname] = max(this->life);
}

END
{
	printf("%-16s %8s %8s %8s %8s\n", "COMMAND", "COUNT", "MIN", "AVG", "MAX");
	printa("%-16s %@8d %@8d %@8d %@8d\n", @processes, @shortest, @mean, @longest);
}
