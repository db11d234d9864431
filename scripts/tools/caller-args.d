#!/usr/bin/env -S fbtrace -s
/*
 * Each call of a function, with the arguments of every caller
 *
 * usage: caller-args FUNCTION
 * example: caller-args vfs_getattr_nosec
 */
#pragma D option quiet
#pragma D option stackargs

fbt::$1:entry
/selected/
{
	printf("\n%s[%d] called %s", execname, pid, probefunc);
	stack();
}
