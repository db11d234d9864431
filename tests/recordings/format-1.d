/*
 * Made format-1.fbt on Debian's 6.12, with -c running a shell script of
 * "exec >/dev/null; echo one; echo two; echo three", and printed format-1.out. The symbols and types
 * that its stacks do not need were then taken out, to keep the file small. Never make it again: it
 * stands for the recordings that users have kept.
 */
#pragma D option quiet
#pragma D option stackargs

fbt::vfs_write:entry
/pid == $target/
{
	printf("%d %s wrote %S to %s", timestamp, execname, copyinstr(arg1, arg2),
	    stringof(args[0]->f_path.dentry->d_name.name));
	stack();
	self->writes++;
}

kinst::rw_verify_area:
/self->writes == 1/
{
	@instructions = count();
}

fbt::vfs_write:return
/self->writes/
{
	@bytes[execname] = sum(arg1);
}
