#!/usr/bin/env -S fbtrace -s
/*
 * Who sends which signals to whom.
 *
 * usage: signals.d
 */
#pragma D option quiet

proc:::signal-send
{
	@sent[execname, stringof(args[1]->pr_fname), args[2]] = count();
}

END
{
	printf("%-16s %-16s %6s %8s\n", "SENDER", "RECIPIENT", "SIGNAL", "COUNT");
	printa("%-16s %-16s %6d %@8d\n", @sent);
}
