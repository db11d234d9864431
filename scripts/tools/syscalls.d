#!/usr/bin/env -S fbtrace -s
/*
 * Each system call, with its arguments, result and time
 *
 * A call is shown when it returns. Paths are shown as text, and a descriptor with the path of its
 * file.
 *
 * usage: syscalls
 */
#pragma D option quiet

self uint64_t start, raw[int];
self int count;
self string file;
this string first, second;

inline string number[int64_t n] =
    n >= -4096 && n <= 65536 ? lltostr(n) : n >> 12 == 0xfffff ? lltostr((int)n) : lltostr(n, 16);
inline string later[int i] = i < self->count ? strjoin(", ", number[self->raw[i]]) : "";
inline string quoted[uintptr_t path] = strjoin(strjoin("\"", copyinstr(path)), "\"");

BEGIN
{
	printf("%7s %-16s %8s %s\n", "TID", "COMMAND", "TIME(us)", "CALL");
}

syscall:::entry
/selected/
{
	self->start = timestamp;
	self->count = nargs;
	self->raw[0] = arg0;
	self->raw[1] = arg1;
	self->raw[2] = arg2;
	self->raw[3] = arg3;
	self->raw[4] = arg4;
	self->raw[5] = arg5;
}

syscall::read:entry, syscall::write:entry, syscall::readv:entry, syscall::writev:entry,
syscall::pread64:entry, syscall::pwrite64:entry, syscall::close:entry, syscall::lseek:entry,
syscall::fstat:entry, syscall::fsync:entry, syscall::fdatasync:entry, syscall::ftruncate:entry,
syscall::ioctl:entry, syscall::fcntl:entry, syscall::getdents64:entry, syscall::connect:entry,
syscall::accept*:entry, syscall::sendto:entry, syscall::sendmsg:entry, syscall::recvfrom:entry,
syscall::recvmsg:entry
/self->start/
{
	self->file = strjoin(strjoin("<", fds[arg0].fi_pathname), ">");
}

syscall:::return
/self->start/
{
	this->first = self->count ? strjoin(number[self->raw[0]], self->file) : "";
	this->second = later[1];
}

/* A path is read at the return, since at the entry its page may not be in memory yet. */
syscall::open:return, syscall::creat:return, syscall::stat:return, syscall::lstat:return,
syscall::access:return, syscall::chdir:return, syscall::chroot:return, syscall::mkdir:return,
syscall::rmdir:return, syscall::unlink:return, syscall::readlink:return, syscall::chmod:return,
syscall::chown:return, syscall::truncate:return, syscall::statfs:return, syscall::umount2:return
/self->start && self->raw[0] && errno != EFAULT/
{
	this->first = quoted[uregs[R_RDI]];
}

syscall::openat*:return, syscall::newfstatat:return, syscall::statx:return,
syscall::faccessat*:return, syscall::mkdirat:return, syscall::unlinkat:return,
syscall::readlinkat:return, syscall::fchmodat:return, syscall::fchownat:return,
syscall::mount:return
/self->start && self->raw[1] && errno != EFAULT/
{
	this->second = strjoin(", ", quoted[uregs[R_RSI]]);
}

syscall:::return
/self->start/
{
	printf("%7d %-16s %8d %s(%s%s%s%s%s%s) = %s\n", tid, execname, (timestamp - self->start) / 1000,
	    probefunc, this->first, this->second, later[2], later[3], later[4], later[5],
	    errno ? strjoin("-1 ", errname(errno)) : number[arg0]);
}

syscall::exit*:entry
/self->start/
{
	printf("%7d %-16s %8s %s(%d)\n", tid, execname, "-", probefunc, (int)arg0);
}

syscall:::return,
syscall::exit*:entry
/self->start/
{
	self->start = self->count = 0;
	self->raw[0] = self->raw[1] = self->raw[2] = self->raw[3] = self->raw[4] = self->raw[5] = 0;
	self->file = NULL;
}
