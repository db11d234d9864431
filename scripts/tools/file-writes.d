#!/usr/bin/env -S fbtrace -s
/*
 * Bytes written with write(), by program and file
 *
 * Pipes and sockets are left out.
 *
 * usage: file-writes
 */
#pragma D option quiet

fbt::vfs_write:entry
/(args[0]->f_inode->i_mode & S_IFMT) == S_IFREG && selected/
{
	self->name = d_path(&args[0]->f_path);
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
