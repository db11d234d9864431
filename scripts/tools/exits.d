#!/usr/bin/env -S fbtrace -s
/*
 * Each process that ends, with its age and its status or signal
 *
 * usage: exits
 */
#pragma D option quiet

BEGIN
{
	printf("%7s %7s %-16s %10s %s\n", "PID", "PPID", "COMMAND", "AGE(ms)", "END");
}

/* A last thread that leaves by exit() and not exit_group() sets only its own status. */
inline int status = curthread->signal->group_exit_code ? curthread->signal->group_exit_code :
    curthread->group_leader->exit_code;

proc:::exit
/selected/
{
	printf("%7d %7d %-16s %10d %s%s\n", pid, ppid, execname,
	    (timestamp - curthread->group_leader->start_time) / 1000000,
	    args[0] == CLD_EXITED ? strjoin("status ", lltostr(status >> 8)) : signame(status & 0x7f),
	    args[0] == CLD_DUMPED ? " (core dumped)" : "");
}
