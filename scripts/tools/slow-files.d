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
	self->file = file_at[arg0];
}

syscall::open:entry, syscall::openat*:entry
/selected/
{
	self->start = timestamp;
}

syscall::open:return, syscall::openat*:return
/self->start && timestamp - self->start >= least && file_at[arg0]/
{
	this->path = d_path(&file_at[arg0]->f_path);
}

/* Another thread may have closed the descriptor meanwhile. */
syscall::read:return, syscall::readv:return, syscall::pread*:return, syscall::write:return,
syscall::writev:return, syscall::pwrite*:return, syscall::f*sync:return
/self->start && timestamp - self->start >= least/
{
	this->file = file_at[uregs[R_RDI]];
	this->path = this->file == self->file ? d_path(&this->file->f_path) : "<closed>";
}

syscall::read:return, syscall::readv:return, syscall::pread*:return, syscall::write:return,
syscall::writev:return, syscall::pwrite*:return, syscall::f*sync:return, syscall::open:return,
syscall::openat*:return
/self->start/
{
	if (this->path != "")
		printf("%7d %-16s %-10s %9d %9d %s\n", pid, execname, probefunc, arg0,
		    (timestamp - self->start) / 1000000, this->path);
	self->start = 0;
	self->file = NULL;
}
