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

syscall::open:entry,
syscall::creat:entry
/selected/
{
	self->path = arg0;
}

syscall::openat:entry,
syscall::openat2:entry
/selected/
{
	self->path = arg1;
}

/* The path is read at the return, since at the entry its page may not be in memory yet. */
syscall::open:return,
syscall::creat:return,
syscall::openat:return,
syscall::openat2:return
/self->path/
{
	this->path = self->path;
	self->path = 0;
	printf("%7d %-16s %4d %5d %S\n", pid, execname, errno ? -1 : (int)arg0, errno,
	    copyinstr(this->path));
}
