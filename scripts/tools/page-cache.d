#!/usr/bin/env -S fbtrace -s
/*
 * For each file, the bytes read from the page cache and those it had to fetch
 *
 * What is fetched from the device includes read-ahead and page faults, so it can be the larger.
 *
 * usage: page-cache
 */
#pragma D option quiet
#pragma D option labels=@fetched:file

fbt::filemap_read:entry
/selected/
{
	self->file = d_path(&args[0]->ki_filp->f_path);
	self->reading = 1;
}

fbt::filemap_read:return
/self->reading/
{
	if (args[1] > 0)
		@read[self->file] = sum(args[1]);
	self->file = NULL;
	self->reading = 0;
}

io:::start
/selected && (args[0]->b_flags & (B_READ | B_PAGEIO)) == (B_READ | B_PAGEIO)/
{
	@fetched[self->reading && args[2]->fi_offset >= 0 ? self->file : args[2]->fi_pathname] =
	    sum(args[0]->b_bcount);
}

END
{
	printf("%14s %14s %s\n", "FETCHED", "READ", "FILE");
	printa("%@14d %@14d %s\n", @fetched, @read);
}
