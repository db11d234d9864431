#!/usr/bin/env -S fbtrace -s
/*
 * Each error that one function returns, with its callers' arguments
 *
 * An error is a negative errno, as an int. If the function is not known, use the tool why.
 *
 * usage: error-origin FUNCTION
 * example: error-origin filename_lookup
 */
#pragma D option quiet
#pragma D option stackargs

fbt::$1:return
/(int)arg1 < 0 && (int)arg1 >= -4095 && selected/
{
	printf("\n%s[%d]: %s failed with errno %d", execname, pid, probefunc, -(int)arg1);
	stack();
}
