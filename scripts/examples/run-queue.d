#!/usr/bin/env -S fbtrace -s
/*
 * How long threads wait for a CPU once they have been woken, as a histogram in microseconds for
 * each program.
 *
 * usage: run-queue.d
 */
#pragma D option quiet

sched:::wakeup
{
	woken[args[0]->pr_lwpid] = timestamp;
}

sched:::on-cpu
/woken[tid]/
{
	@delay[execname] = quantize((timestamp - woken[tid]) / 1000);
	woken[tid] = 0;
}

/* A thread that was woken before it had gone to sleep never waited. */
sched:::off-cpu
{
	woken[tid] = 0;
}
