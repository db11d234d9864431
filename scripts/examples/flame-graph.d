#!/usr/bin/env -S fbtrace -s
/*
 * Where the whole machine spends its CPU time, as a flame graph: each program's frames, and the
 * kernel's above them. The idle loop is left out.
 *
 * usage: flame-graph.d -o FILE.svg
 */
#pragma D option quiet
#pragma D option oformat=flamegraph

/* An odd rate, so that sampling does not fall in step with the kernel's own timers. */
profile-97
/pid != 0/
{
	@samples[execname, ustack(), stack()] = count();
}
