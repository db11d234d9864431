#!/usr/bin/env -S fbtrace -s
/*
 * How long a program's functions take, as a histogram for each
 *
 * It needs -c or -p. MODULE is a.out or a library, such as libc, and FUNCTION may be a pattern. The
 * time is in microseconds. A call is not timed if an exception leaves it, or if Go moves its stack.
 *
 * usage: user-latency MODULE FUNCTION
 * example: user-latency libc write
 */
#pragma D option quiet

/* By the place of the return address, which tells recursive calls apart. */
self uint64_t start[uint64_t, string];

pid$target:$1:$2:entry
/selected/
{
	self->start[uregs[R_SP], probefunc] = timestamp;
}

pid$target:$1:$2:return
/self->start[uregs[R_SP], probefunc]/
{
	@time[probefunc] = quantize((timestamp - self->start[uregs[R_SP], probefunc]) / 1000);
	self->start[uregs[R_SP], probefunc] = 0;
}

END
{
	printa("%s, in microseconds%@d\n", @time);
}
