#!/usr/bin/env -S fbtrace -s
/*
 * Calls of a function that take long, with their callers' arguments
 *
 * usage: slow-calls FUNCTION MICROSECONDS
 * example: slow-calls vfs_read 1000
 */
#pragma D option quiet
#pragma D option stackargs

fbt::$1:entry
/selected/
{
	self->start = timestamp;
}

fbt::$1:return
/self->start && (this->took = (timestamp - self->start) / 1000) >= $2/
{
	printf("\n%s[%d]: %s took %d us", execname, pid, probefunc, this->took);
	stack();
}

fbt::$1:return
{
	self->start = 0;
}
