#!/usr/bin/env -S fbtrace -s
/*
 * The flow of calls within the first call of a function
 *
 * It shows the functions of one module whose names match a pattern, which must match FUNCTION too.
 *
 * usage: flow FUNCTION MODULE PATTERN
 * example: flow vfs_statx vmlinux 'vfs_*'
 */
#pragma D option flowindent

int claimed;
self int following, depth;

fbt:$2:$1:entry
/selected && !claimed && claimed++ == 0/
{
	self->following = 1;
}

fbt:$2:$3:entry
/self->following/
{
	self->depth++;
	printf("arg0=%#x", arg0);
}

fbt:$2:$3:return
/self->following/
{
	printf("= %#x", arg1);
	if (--self->depth == 0) {
		self->following = 0;
		exit(0);
	}
}
