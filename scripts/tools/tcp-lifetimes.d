#!/usr/bin/env -S fbtrace -s
/*
 * Each TCP connection that closes, with its process, bytes and age
 *
 * The age counts from connect() or accept(), which must come while it runs.
 *
 * usage: tcp-lifetimes
 */
#pragma D option quiet
#pragma D option dynvarsize=16m

BEGIN
{
	printf("%7s %-16s %-28s %-28s %10s %10s %9s\n", "PID", "COMMAND", "LOCAL", "REMOTE", "SENT",
	    "RECEIVED", "AGE(ms)");
}

tcp:::connect-request
/selected/
{
	process[args[1]->cs_cid] = pid;
	command[args[1]->cs_cid] = execname;
	born[args[1]->cs_cid] = timestamp;
}

fbt::inet_csk_accept:return
/args[1] && args[1]->__sk_common.skc_state != TCP_STATE_CLOSED && selected/
{
	process[(uint64_t)args[1]] = pid;
	command[(uint64_t)args[1]] = execname;
	born[(uint64_t)args[1]] = timestamp;
}

/* The kernel counts the other side's FIN as a byte. */
inline struct tcp_sock *counters = (struct tcp_sock *)args[1]->cs_addr;
inline int has_fin = ((struct sock *)counters)->__sk_common.skc_flags >> SOCK_DONE & 1;

tcp:::state-change
/args[3]->tcps_state == TCP_STATE_CLOSED && born[args[1]->cs_cid]/
{
	this->id = args[1]->cs_cid;
	if (args[5]->tcps_state != TCP_STATE_SYN_SENT)
		printf("%7d %-16s %-28s %-28s %10d %10d %9d\n", process[this->id], command[this->id],
		    endpoint(args[3]->tcps_laddr, args[3]->tcps_lport),
		    endpoint(args[3]->tcps_raddr, args[3]->tcps_rport),
		    counters->bytes_sent - counters->bytes_retrans, counters->bytes_received - has_fin,
		    (timestamp - born[this->id]) / 1000000);
	born[this->id] = process[this->id] = 0;
	command[this->id] = NULL;
}
