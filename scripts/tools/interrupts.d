#!/usr/bin/env -S fbtrace -s
/*
 * Hardware and soft interrupts, counted and timed by name
 *
 * The times are in microseconds. A filter chooses those that interrupt that process.
 *
 * usage: interrupts
 */
#pragma D option quiet

sdt:::irq_handler_entry
/selected/
{
	hard[cpu] = timestamp;
}

sdt:::softirq_entry
/selected/
{
	soft[cpu] = timestamp;
}

sdt:::irq_handler_exit
/hard[cpu]/
{
	this->took = timestamp - hard[cpu];
	this->kind = "hard";
	this->name = stringof(args[1]->name);
	hard[cpu] = 0;
}

sdt:::softirq_exit
/soft[cpu]/
{
	this->took = timestamp - soft[cpu];
	this->kind = "soft";
	this->name = stringof(((char **)&`softirq_to_name)[args[0]]);
	soft[cpu] = 0;
}

sdt:::irq_handler_exit,
sdt:::softirq_exit
/this->kind != ""/
{
	@total[this->kind, this->name] = sum(this->took);
	@count[this->kind, this->name] = count();
	@longest[this->kind, this->name] = max(this->took);
}

END
{
	normalize(@total, 1000);
	normalize(@longest, 1000);
	printf("%12s %10s %10s %-4s %s\n", "TOTAL", "COUNT", "LONGEST", "KIND", "NAME");
	printa("%@12d %@10d %@10d %-4s %s\n", @total, @count, @longest);
}
