#!/usr/bin/env -S fbtrace -s
/*
 * Reads, writes, opens and syncs of files that take long
 *
 * The least time is 10 milliseconds, unless another is given.
 *
 * usage: slow-files [MILLISECONDS]
 * example: slow-files 0
 */
#pragma D option quiet
#pragma D option defaultargs

inline uint64_t least = ($$1 == "" ? 10 : $1) * 1000000ULL;

inline struct file *file_at[unsigned int fd] =
    fd < curthread->files->fdt->max_fds ? curthread->files->fdt->fd[fd] : NULL;
inline int is_regular[struct file *file] = file && (file->f_inode->i_mode & S_IFMT) == S_IFREG;

self uint64_t start;
self int fd;
self struct file *file;

BEGIN
{
	printf("%7s %-16s %-10s %9s %9s %s\n", "PID", "COMMAND", "CALL", "RESULT", "TIME(ms)", "FILE");
}

syscall::read:entry, syscall::readv:entry, syscall::pread*:entry, syscall::write:entry,
syscall::writev:entry, syscall::pwrite*:entry, syscall::f*sync:entry
/selected && is_regular[file_at[arg0]]/
{
	self->start = timestamp;
	self->fd = arg0;
	self->file = file_at[arg0];
}

syscall::open:entry, syscall::openat*:entry
/selected/
{
	self->start = timestamp;
}

syscall::open:return, syscall::openat*:return
/self->start/
{
	self->fd = arg0;
	self->file = file_at[arg0];
}

/* Another thread may have closed the descriptor meanwhile. */
syscall::read:return, syscall::readv:return, syscall::pread*:return, syscall::write:return,
syscall::writev:return, syscall::pwrite*:return, syscall::f*sync:return, syscall::open:return,
syscall::openat*:return
/self->start/
{
	if (timestamp - self->start >= least && self->file)
		printf("%7d %-16s %-10s %9d %9d %s\n", pid, execname, probefunc, arg0,
		    (timestamp - self->start) / 1000000,
		    file_at[self->fd] == self->file ? d_path(&self->file->f_path) : "<closed>");
	self->start = self->fd = 0;
	self->file = NULL;
}
