#!/usr/bin/env -S fbtrace -s
/*
 * Calls of a function, counted by one argument of a caller
 *
 * N counts from 0. The row marked ? is for calls that did not come through CALLER, or where the
 * value cannot be proven.
 *
 * usage: count-by-caller-arg FUNCTION CALLER N
 * example: count-by-caller-arg rw_verify_area ksys_read 0
 */
#pragma D option quiet

fbt::$1:entry
/selected/
{
	@calls[framearg($$2, $3)] = count();
}

END
{
	printf("%20s %10s\n", "ARGUMENT", "CALLS");
	printa("%20d %@10d\n", @calls);
}
