#!/usr/bin/env -S fbtrace -s
/*
 * Who sends which signals to whom
 *
 * A filter chooses the sender or the recipient.
 *
 * usage: signals
 */
#pragma D option quiet
#pragma D option labels=@sent:sender,recipient,signal

proc:::signal-send
/selected || selects(args[1])/
{
	@sent[execname, stringof(args[1]->pr_fname), args[2]] = count();
}

END
{
	printf("%-16s %-16s %6s %8s\n", "SENDER", "RECIPIENT", "SIGNAL", "COUNT");
	printa("%-16s %-16s %6d %@8d\n", @sent);
}
