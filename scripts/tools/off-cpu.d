#!/usr/bin/env -S fbtrace -s
/*
 * Where threads wait: the twenty stacks with the most time off the CPU
 *
 * Each has the kernel's frames and then the program's.
 *
 * usage: off-cpu
 */
#pragma D option quiet

/* A thread that has exited may be reaped before its last switch, and then has no known ancestors. */
sched:::off-cpu
/pid != 0 && !curthread->exit_state && selected/
{
	self->since = timestamp;
}

/* A thread comes back on the stack that it left on. */
sched:::on-cpu
/self->since/
{
	@waited[execname, stack(), ustack()] = sum(timestamp - self->since);
	self->since = 0;
}

END
{
	trunc(@waited, 20);
	normalize(@waited, 1000);
	printa("\n%s waited %@d us in%k%k", @waited);
}
