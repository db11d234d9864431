#!/usr/bin/env -S fbtrace -s
/*
 * What a function returns, and by which of its exits
 *
 * Values are shown as ints.
 *
 * usage: return-values FUNCTION
 * example: return-values vfs_read
 */
#pragma D option quiet
#pragma D option labels=@returns:value,function,offset

fbt::$1:return
/selected/
{
	@returns[(int)arg1, probefunc, arg0] = count();
}

END
{
	printf("%10s %12s  %s\n", "COUNT", "VALUE", "EXIT");
	printa("%@10d %12d  %s+%#x\n", @returns);
}
