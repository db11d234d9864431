#!/usr/bin/env -S fbtrace -s
/*
 * Where CPU time goes, as a flame graph of programs and the kernel
 *
 * It writes SVG, so give -o FILE.svg. The idle loop is left out.
 *
 * usage: flame-graph
 */
#pragma D option quiet
#pragma D option oformat=flamegraph

/* An odd rate, so that sampling does not fall in step with the kernel's own timers. */
profile-97
/pid != 0 && selected/
{
	@samples[execname, ustack(), stack()] = count();
}
