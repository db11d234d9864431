#!/usr/bin/env -S fbtrace -s
/*
 * How many bytes each read() gets, as a histogram for each program
 *
 * usage: read-sizes
 */
#pragma D option quiet

syscall::read:return
/errno == 0 && selected/
{
	@bytes[execname] = quantize(arg0);
}
