#!/usr/bin/env -S fbtrace -s
/*
 * Calls of the kernel's functions whose names match a pattern, counted
 *
 * usage: function-counts PATTERN
 * example: function-counts 'vfs_*'
 */
#pragma D option quiet

fbt::$1:entry
/selected/
{
	@calls[probemod, probefunc] = count();
}

END
{
	printf("%12s %s\n", "CALLS", "FUNCTION");
	printa("%@12d %s`%s\n", @calls);
}
