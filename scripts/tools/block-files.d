#!/usr/bin/env -S fbtrace -s
/*
 * Block I/O by file: its count, bytes and time
 *
 * The times are in microseconds. Read-ahead and write-back count for their files.
 *
 * usage: block-files
 */
#pragma D option quiet

io:::start
/selected/
{
	started[arg0] = timestamp;
}

io:::done
/started[arg0]/
{
	this->took = (timestamp - started[arg0]) / 1000;
	this->direction = args[0]->b_flags & B_READ ? "R" : "W";
	this->file = args[2]->fi_pathname;
	started[arg0] = 0;
	@total[this->direction, this->file] = sum(this->took);
	@longest[this->direction, this->file] = max(this->took);
	@count[this->direction, this->file] = count();
	@bytes[this->direction, this->file] = sum(args[0]->b_bcount);
}

END
{
	printf("%12s %10s %8s %12s %2s %s\n", "TOTAL", "LONGEST", "COUNT", "BYTES", "RW", "FILE");
	printa("%@12d %@10d %@8d %@12d %2s %s\n", @total, @longest, @count, @bytes);
}
