#!/usr/bin/env -S fbtrace -s
/*
 * Who calls a function: each distinct stack, counted
 *
 * For a flame graph, add -x oformat=flamegraph -o FILE.
 *
 * usage: callers FUNCTION
 * example: callers vfs_read
 */
#pragma D option quiet

fbt::$1:entry
/selected/
{
	@calls[stack()] = count();
}
