#!/usr/bin/env -S fbtrace -s
/*
 * Which caller's argument led to an error: whenever a function returns a negative errno as an int,
 * the stack above it with each caller's arguments.
 *
 * usage: error-origin.d FUNCTION
 * example: error-origin.d filename_lookup
 */
#pragma D option quiet
#pragma D option stackargs

fbt::$1:return
/(int)arg1 < 0 && (int)arg1 >= -4095 && pid != $pid/
{
	printf("\n%s[%d]: %s failed with errno %d", execname, pid, probefunc, -(int)arg1);
	stack();
}
