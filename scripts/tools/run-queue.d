#!/usr/bin/env -S fbtrace -s
/*
 * How long woken threads wait for a CPU, as a histogram for each program
 *
 * The time is in microseconds.
 *
 * usage: run-queue
 */
#pragma D option quiet

sched:::wakeup
{
	woken[args[0]->pr_lwpid] = timestamp;
}

sched:::on-cpu
/woken[tid] && selected/
{
	@delay[execname] = quantize((timestamp - woken[tid]) / 1000);
}

/* A thread that was woken before it had gone to sleep never waited. */
sched:::on-cpu,
sched:::off-cpu
{
	woken[tid] = 0;
}
