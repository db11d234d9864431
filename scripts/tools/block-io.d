#!/usr/bin/env -S fbtrace -s
/*
 * Each block I/O, with its process, file and time
 *
 * Write-back is done by the kernel's threads, so a filter leaves it out unless the process asked
 * for it.
 *
 * usage: block-io
 */
#pragma D option quiet
#pragma D option dynvarsize=16m

BEGIN
{
	printf("%7s %-16s %-10s %2s %12s %8s %9s %s\n", "PID", "COMMAND", "DEVICE", "RW", "SECTOR",
	    "BYTES", "TIME(us)", "FILE");
}

io:::start
/selected/
{
	started[arg0] = timestamp;
	process[arg0] = pid;
	command[arg0] = execname;
}

io:::done
/started[arg0]/
{
	printf("%7d %-16s %-10s %2s %12d %8d %9d %s%s\n", process[arg0], command[arg0],
	    args[1]->dev_statname, args[0]->b_flags & B_READ ? "R" : "W", args[0]->b_blkno,
	    args[0]->b_bcount, (timestamp - started[arg0]) / 1000, args[2]->fi_pathname,
	    args[0]->b_error ? strjoin(" failed: ", errname(args[0]->b_error)) : "");
	started[arg0] = process[arg0] = 0;
	command[arg0] = NULL;
}
