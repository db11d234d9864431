#!/usr/bin/env -S fbtrace -s
/*
 * Each call of a function, with its stack and the arguments that every caller on it was given.
 *
 * usage: caller-args.d FUNCTION
 * example: caller-args.d vfs_getattr_nosec
 */
#pragma D option quiet
#pragma D option stackargs

fbt::$1:entry
/pid != $pid/
{
	printf("\n%s[%d] called %s", execname, pid, probefunc);
	stack();
}
