#!/usr/bin/env -S fbtrace -s
/*
 * Each TCP connection that a process accepts
 *
 * usage: tcp-accepts
 */
#pragma D option quiet

BEGIN
{
	printf("%7s %-16s %-28s %s\n", "PID", "COMMAND", "LOCAL", "REMOTE");
}

fbt::inet_csk_accept:return
/args[1] && selected/
{
	this->socket = xlate <tcpsinfo_t *> (args[1]);
	printf("%7d %-16s %-28s %s\n", pid, execname,
	    endpoint(this->socket->tcps_laddr, this->socket->tcps_lport),
	    endpoint(this->socket->tcps_raddr, this->socket->tcps_rport));
}
