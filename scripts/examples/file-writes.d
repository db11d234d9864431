#!/usr/bin/env -S fbtrace -s
/*
 * Bytes written with write(), by program and file name. Pipes and sockets are left out.
 *
 * usage: file-writes.d
 */
#pragma D option quiet

inline int FILE_TYPE = 0170000;
inline int REGULAR_FILE = 0100000;

fbt::vfs_write:entry
/(args[0]->f_inode->i_mode & FILE_TYPE) == REGULAR_FILE && pid != $pid/
{
	self->name = stringof(args[0]->f_path.dentry->d_name.name);
	self->writing = 1;
}

fbt::vfs_write:return
/self->writing/
{
	if (args[1] > 0)
		@bytes[execname, self->name] = sum(args[1]);
	self->name = "";
	self->writing = 0;
}

END
{
	printf("%12s  %-16s %s\n", "BYTES", "COMMAND", "FILE");
	printa("%@12d  %-16s %s\n", @bytes);
}
