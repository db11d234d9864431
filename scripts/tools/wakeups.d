#!/usr/bin/env -S fbtrace -s
/*
 * Who ends the longest sleeps: the twenty stacks that wake them
 *
 * A filter chooses the sleeper. If the stack goes through an interrupt, the waker that is named is
 * only the thread that it interrupted.
 *
 * usage: wakeups
 */
#pragma D option quiet
#pragma D option labels=@slept:sleeper,waker,stack

sched:::sleep
/pid != 0 && selected/
{
	asleep[tid] = timestamp;
}

sched:::wakeup
/asleep[args[0]->pr_lwpid]/
{
	this->sleeper = args[0]->pr_lwpid;
	@slept[args[0]->pr_name, execname, stack()] =
	    sum(timestamp - asleep[this->sleeper]);
	asleep[this->sleeper] = 0;
}

sched:::on-cpu
{
	asleep[tid] = 0;
}

END
{
	trunc(@slept, 20);
	normalize(@slept, 1000);
	printa("\n%s slept %@d us until woken by %s in%k", @slept);
}
