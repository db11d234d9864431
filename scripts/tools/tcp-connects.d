#!/usr/bin/env -S fbtrace -s
/*
 * Each TCP connection that a process makes, with its time and result
 *
 * usage: tcp-connects
 */
#pragma D option quiet

BEGIN
{
	printf("%7s %-16s %-28s %-28s %9s %s\n", "PID", "COMMAND", "LOCAL", "REMOTE", "TIME(us)",
	    "RESULT");
}

tcp:::connect-request
/selected/
{
	started[args[1]->cs_cid] = timestamp;
	process[args[1]->cs_cid] = pid;
	command[args[1]->cs_cid] = execname;
}

tcp:::connect-refused
/started[args[1]->cs_cid]/
{
	refused[args[1]->cs_cid] = 1;
}

tcp:::state-change
/args[5]->tcps_state == TCP_STATE_SYN_SENT && started[args[1]->cs_cid]/
{
	this->id = args[1]->cs_cid;
	printf("%7d %-16s %-28s %-28s %9d %s\n", process[this->id], command[this->id],
	    endpoint(args[3]->tcps_laddr, args[3]->tcps_lport),
	    endpoint(args[3]->tcps_raddr, args[3]->tcps_rport), (timestamp - started[this->id]) / 1000,
	    args[3]->tcps_state != TCP_STATE_CLOSED ? "connected" :
	    refused[this->id] ? "refused" : "failed");
	started[this->id] = process[this->id] = refused[this->id] = 0;
	command[this->id] = NULL;
}
