#!/usr/bin/env -S fbtrace -s
/*
 * Who opens what, and with which result
 *
 * usage: opens
 */
#pragma D option quiet

BEGIN
{
	printf("%7s %-16s %4s %5s %s\n", "PID", "COMMAND", "FD", "ERRNO", "PATH");
}

inline int result = errno ? -1 : arg0;

/* The path is read at the return, since at the entry its page may not be in memory yet. */
syscall::open:return,
syscall::creat:return
/selected/
{
	printf("%7d %-16s %4d %5d %S\n", pid, execname, result, errno, copyinstr(uregs[R_RDI]));
}

syscall::openat:return,
syscall::openat2:return
/selected/
{
	printf("%7d %-16s %4d %5d %S\n", pid, execname, result, errno, copyinstr(uregs[R_RSI]));
}
