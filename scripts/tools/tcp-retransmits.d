#!/usr/bin/env -S fbtrace -s
/*
 * Each TCP segment that is sent again, with its connection's state
 *
 * The process is known, and a filter applies, if it connects or accepts while this runs.
 *
 * usage: tcp-retransmits
 */
#pragma D option quiet
#pragma D option dynvarsize=16m

BEGIN
{
	printf("%7s %-16s %-28s %-28s %s\n", "PID", "COMMAND", "LOCAL", "REMOTE", "STATE");
}

tcp:::connect-request
/selected/
{
	process[args[1]->cs_cid] = pid;
	command[args[1]->cs_cid] = execname;
}

fbt::inet_csk_accept:return
/args[1] && args[1]->__sk_common.skc_state != TCP_STATE_CLOSED && selected/
{
	process[(uint64_t)args[1]] = pid;
	command[(uint64_t)args[1]] = execname;
}

sdt:::tcp_retransmit_skb
/!selecting || process[arg0]/
{
	this->socket = xlate <tcpsinfo_t *> (args[0]);
	printf("%7s %-16s %-28s %-28s %s\n", process[arg0] ? lltostr(process[arg0]) : "?",
	    process[arg0] ? command[arg0] : "?",
	    endpoint(this->socket->tcps_laddr, this->socket->tcps_lport),
	    endpoint(this->socket->tcps_raddr, this->socket->tcps_rport),
	    substr(tcp_state_string[this->socket->tcps_state], 6));
}

tcp:::state-change
/args[3]->tcps_state == TCP_STATE_CLOSED/
{
	process[args[1]->cs_cid] = 0;
	command[args[1]->cs_cid] = NULL;
}
