#!/usr/bin/env -S fbtrace -s
/*
 * Calls of a Python program's functions, counted by file and name
 *
 * It needs -c or -p, and an interpreter that has probes for functions: Debian's Python 3.11 has, and
 * its 3.13 has not. A call is counted as it returns, since 3.11 tells of few entries.
 *
 * usage: python-calls
 */
#pragma D option quiet
#pragma D option labels=@calls:function,file

python$target:::function-return
/selected/
{
	@calls[copyinstr(arg1), copyinstr(arg0)] = count();
}

END
{
	printf("%10s %-32s %s\n", "CALLS", "FUNCTION", "FILE");
	printa("%@10d %-32s %s\n", @calls);
}
