#!/usr/bin/env -S fbtrace -s
/*
 * Each program that is started, with its arguments
 *
 * usage: execs
 */
#pragma D option quiet

BEGIN
{
	printf("%7s %7s %5s %s\n", "PID", "PPID", "UID", "COMMAND");
}

proc:::exec-success
/selected/
{
	printf("%7d %7d %5d %s\n", pid, ppid, uid, curpsinfo->pr_psargs);
}
