#!/usr/bin/env -S fbtrace -s
/*
 * How long block I/O takes, as a histogram for each device
 *
 * The time is in microseconds, and includes the wait in the kernel's queues.
 *
 * usage: block-latency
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
	this->device = args[1]->dev_statname;
	this->direction = args[0]->b_flags & B_READ ? "read" : "write";
	@microseconds[this->device, this->direction] = quantize((timestamp - started[arg0]) / 1000);
	started[arg0] = 0;
}

END
{
	printa("%s %s, in microseconds%@d\n", @microseconds);
}
