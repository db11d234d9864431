#!/usr/bin/env -S fbtrace -s
/*
 * How long a function takes, as a histogram
 *
 * The time is in microseconds, and includes sleeping. Of recursive calls only the outermost is
 * timed.
 *
 * usage: latency FUNCTION
 * example: latency vfs_read
 */
#pragma D option quiet

self int depth;

fbt::$1:entry
/(self->depth || selected) && self->depth++ == 0/
{
	self->start = timestamp;
}

fbt::$1:return
/self->depth > 0 && --self->depth == 0/
{
	@time[probefunc] = quantize((timestamp - self->start) / 1000);
	self->start = 0;
}

END
{
	printa("%s, in microseconds%@d\n", @time);
}
